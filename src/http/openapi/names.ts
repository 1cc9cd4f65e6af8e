interface Message {
  required?: boolean;
  description?: string;
  content?: Record<string, { schema: { title?: string; type?: unknown; properties?: object } }>;
}

interface Operation {
  operationId?: string;
  requestBody?: Message;
  responses: Record<string, Message>;
  "x-optional-body"?: boolean;
}

export type Paths = Record<string, Record<string, Operation>>;

const STATUS_TEXTS: Record<string, string> = {
  200: "Success.",
  201: "It was made.",
  202: "It was accepted, and the worker does the rest.",
  503: "It is not ready.",
};

/** Gives each body and answer a name after its operation, such as `ListDepositsResponse`, for generators to use. */
export function nameMessages(paths: Paths): void {
  for (const { operationId, requestBody, responses } of Object.values(paths).flatMap((each) =>
    Object.values(each),
  )) {
    if (!operationId) continue;
    const name = operationId.replace(/^./, (first) => first.toUpperCase());
    const shapes = new Map<string, string>();
    function nameIt(message: Message | undefined, ...titles: string[]): void {
      const schema = message?.content?.["application/json"]?.schema;
      if (!schema?.properties || schema.title) return;
      const shape = JSON.stringify(schema);
      const title = titles.find((each) => (shapes.get(each) ?? shape) === shape) ?? "";
      shapes.set(title, shape);
      schema.title = title;
    }
    nameIt(requestBody, `${name}Request`);
    for (const [status, response] of Object.entries(responses)) {
      nameIt(response, `${name}Response`, `${name}${status}Response`);
      if (response.description === "Default Response")
        response.description = STATUS_TEXTS[status] ?? "The answer.";
    }
  }
}

/** Moves each schema that has a title into `named`, and leaves a reference in its place. */
export function extractNamedSchemas(node: unknown, named: Record<string, unknown>): unknown {
  if (Array.isArray(node)) return node.map((item) => extractNamedSchemas(item, named));
  if (typeof node !== "object" || node === null) return node;
  const copy = Object.fromEntries(
    Object.entries(node).map(([key, value]) => [key, extractNamedSchemas(value, named)]),
  );
  if (typeof copy.title !== "string") return copy;
  named[copy.title] = copy;
  return { $ref: `#/components/schemas/${copy.title}` };
}
