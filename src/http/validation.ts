import type { FastifyInstance, FastifySchemaCompiler, preValidationHookHandler } from "fastify";
import { type TSchema, Type } from "typebox";
import { Compile } from "typebox/compile";
import type { TLocalizedValidationError } from "typebox/error";
import { checkContent } from "../core/api/content.js";
import { Refusal } from "../core/errors.js";

const PART_NAMES: Record<string, string> = { querystring: "query", params: "path" };

function invalid(message: string): Refusal {
  return new Refusal(400, "invalid_request", message);
}

function explain(errors: readonly TLocalizedValidationError[], part: string): string {
  const [error] = errors;
  if (!error) return `The ${part} is not valid.`;
  const place = part + error.instancePath.replaceAll("/", ".");
  if (error.keyword === "boolean") return `${place} is not a known field.`;
  if (error.keyword === "enum") return `${place} must be one of ${error.params.allowedValues.join(", ")}.`;
  return `${place} ${error.message}.`;
}

/** A query has only text, so its integers and booleans are read from their plain forms. Nothing else is ever converted. */
function readPlainValues(query: Record<string, unknown>, names: readonly string[]): void {
  for (const name of names) {
    const text = query[name];
    if (text === "true" || text === "false") query[name] = text === "true";
    else if (typeof text === "string" && /^-?\d{1,15}$/.test(text)) query[name] = Number(text);
  }
}

export const compileValidator: FastifySchemaCompiler<TSchema> = ({ schema, httpPart = "body" }) => {
  const validator = Compile(schema);
  const part = PART_NAMES[httpPart] ?? httpPart;
  const fields = part === "query" && Type.IsObject(schema) ? Object.entries(schema.properties) : [];
  const plainValues = fields
    .filter(([, field]) => Type.IsInteger(field) || Type.IsBoolean(field))
    .map(([name]) => name);
  return (given) => {
    // A missing body is an empty object, so a route with no required field needs none.
    const value = given ?? {};
    readPlainValues(value, plainValues);
    try {
      // Node's parser has already refused such text in headers.
      if (part !== "headers") checkContent(value, part);
    } catch (error) {
      // Fastify takes a validator that throws for a broken one, and answers 500.
      if (error instanceof Refusal) return { error };
      throw error;
    }
    if (!validator.Check(value)) return { error: invalid(explain(validator.Errors(value), part)) };
    return value === given || { value };
  };
};

function fieldsOf(schema: unknown): string[] {
  return Object.keys((schema as { properties?: object } | undefined)?.properties ?? {});
}

/** Ignored, `?address=` would have every address swept, and `?reference=` would make an address without one. */
export function refuseMisplacedFields(app: FastifyInstance): void {
  app.addHook("onRoute", (route) => {
    const inQuery = fieldsOf(route.schema?.querystring);
    const fields = fieldsOf(route.schema?.body).filter((name) => !inQuery.includes(name));
    if (fields.length === 0) return;
    const check: preValidationHookHandler = (request, _reply, done) => {
      const { query, body } = request as Record<"query" | "body", Record<string, unknown> | undefined>;
      // One that only repeats the body has always had the right result.
      const misplaced = fields.find(
        (name) =>
          query?.[name] !== undefined &&
          query[name] !== (typeof body?.[name] === "number" ? `${body[name]}` : body?.[name]),
      );
      done(
        misplaced === undefined
          ? undefined
          : invalid(`${misplaced} belongs in the JSON body, and not in the query.`),
      );
    };
    route.preValidation = [check, route.preValidation ?? []].flat();
  });
}
