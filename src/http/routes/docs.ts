import { Type } from "typebox";
import { Content } from "../../core/api/fields.js";
import type { SharedRoutes } from "../../core/api/routes.js";
import { type ApiDocument, DOCS_POLICY, renderDocs } from "../docs-page.js";
import type { AppParts } from "../parts.js";

const tags = ["Service"];

export const docsRoutes: SharedRoutes<AppParts> = async (app) => {
  app.get(
    "/openapi.json",
    {
      config: { access: "open" },
      schema: {
        tags,
        summary: "This API, as an OpenAPI 3.1 document",
        response: { 200: Type.Unsafe<unknown>({ type: "object", additionalProperties: true }) },
      },
    },
    async () => app.swagger(),
  );

  app.get(
    "/docs",
    {
      config: { access: "open" },
      schema: {
        tags,
        summary: "This API, as a page",
        response: { 200: Content({ "text/html": Type.String() }) },
      },
    },
    async (_request, reply) => {
      reply.type("text/html; charset=utf-8").header("content-security-policy", DOCS_POLICY);
      return renderDocs(app.swagger() as unknown as ApiDocument);
    },
  );
};
