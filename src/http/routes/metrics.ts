import { Type } from "typebox";
import { Content } from "../../core/api/fields.js";
import type { Routes } from "../../core/api/routes.js";

export const metricsRoutes: Routes = async (app, { metrics }) => {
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
      const text = await metrics.scrape();
      reply.type(metrics.contentType);
      return text;
    },
  );
};
