import { Type } from "typebox";
import { Content } from "../../core/api/fields.js";
import type { Routes } from "../../core/api/routes.js";
import type { AppParts } from "../parts.js";

export const metricsRoutes: Routes<AppParts> = async (app, { metrics, features }) => {
  app.get(
    "/metrics",
    {
      config: { access: "read" },
      schema: {
        tags: ["Service"],
        summary: "Metrics, for Prometheus",
        response: { 200: Content({ "text/plain": Type.String() }) },
      },
    },
    async (_request, reply) => {
      const text = await metrics.scrape(features);
      reply.type(metrics.contentType);
      return text;
    },
  );
};
