import { Type } from "typebox";
import type { SharedRoutes } from "../../core/api/routes.js";
import { servePage } from "../pages.js";
import type { AppParts } from "../parts.js";

const tags = ["Service"];

export const docsRoutes: SharedRoutes<AppParts> = async (app) => {
  app.get(
    "/openapi.json",
    {
      config: { access: "open" },
      schema: {
        tags,
        operationId: "getOpenApiDocument",
        summary: "This API, as an OpenAPI 3.1 document",
        response: { 200: Type.Unsafe<unknown>({ type: "object", additionalProperties: true }) },
      },
    },
    async () => app.swagger(),
  );

  servePage(app, {
    name: "docs",
    title: "deposit-proxy API",
    operationId: "getDocs",
    summary: "This API, as a page",
    colorScheme: "light",
    policy: ["img-src 'self' data:"],
    withoutScript: 'This page needs JavaScript. It shows <a href="openapi.json">openapi.json</a>.',
  });
};
