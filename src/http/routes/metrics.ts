import { Type } from "typebox";
import { Content } from "../../core/api/fields.js";
import type { SharedRoutes } from "../../core/api/routes.js";
import type { AppParts } from "../parts.js";

export const metricsRoutes: SharedRoutes<AppParts> = async (app, { metrics, wallets }) => {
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
      const text = await metrics.scrape(wallets);
      reply.type(metrics.contentType);
      return text;
    },
  );
};
