import { Type } from "typebox";
import { Content } from "../../core/api/fields.js";
import type { SharedRoutes } from "../../core/api/routes.js";
import type { SharedParts } from "../parts.js";

export const metricsRoutes: SharedRoutes<SharedParts> = async (app, { metrics, wallets, reasonsOf }) => {
  app.get(
    "/metrics",
    {
      config: { access: "metrics" },
      schema: {
        tags: ["Service"],
        operationId: "getMetrics",
        summary: "Metrics, for Prometheus",
        response: { 200: Content({ "text/plain": Type.String() }) },
      },
    },
    async (_request, reply) => {
      const measured = wallets.map(async (wallet) => {
        const { settings, features } = wallet;
        return { settings, features, isReady: (await reasonsOf(wallet)).length === 0 };
      });
      const text = await metrics.scrape(await Promise.all(measured));
      reply.type(metrics.contentType);
      return text;
    },
  );
};
