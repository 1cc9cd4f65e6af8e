import { Type } from "typebox";
import { Failure } from "../../core/api/envelope.js";
import type { Routes } from "../../core/api/routes.js";
import type { AppParts } from "../parts.js";

const tags = ["Service"];
const READINESS = { ready: Type.Boolean(), reasons: Type.Array(Type.String()) };

export const healthRoutes: Routes<AppParts> = async (app, { notReadyReasons }) => {
  app.get(
    "/healthz",
    {
      config: { access: "unlimited" },
      schema: {
        tags,
        summary: "Whether the process is alive",
        response: { 200: Type.Object({ alive: Type.Literal(true) }) },
      },
    },
    async () => ({ alive: true }) as const,
  );

  app.get(
    "/readyz",
    {
      config: { access: "unlimited" },
      schema: {
        tags,
        summary: "Whether the service is keeping up with the chain",
        response: { 200: Type.Object(READINESS), 503: Type.Object({ ...Failure.properties, ...READINESS }) },
      },
    },
    async (_request, reply) => {
      const reasons = await notReadyReasons();
      if (reasons.length === 0) return { ready: true, reasons };
      reply.code(503);
      return {
        success: false,
        statusCode: 503,
        code: "not_ready",
        message: reasons.join("; "),
        ready: false,
        reasons,
      };
    },
  );
};
