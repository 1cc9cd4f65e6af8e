import { type Static, type TArray, type TObject, type TSchema, Type } from "typebox";
import { Refusal } from "../errors.js";
import type { Page } from "../store/paging.js";
import { Nullable } from "./fields.js";

const HEAD = { success: Type.Literal(true), statusCode: Type.Integer(), message: Type.String() };

const Meta = Type.Object({
  nextCursor: Nullable(Type.String({ description: "Pass it as `cursor` to get the next page." })),
});

interface Success<Data> {
  success: true;
  statusCode: number;
  message: string;
  data: Data;
}

export const Failure = Type.Object(
  {
    success: Type.Literal(false),
    statusCode: Type.Integer(),
    code: Type.String({ description: "Stable, in snake_case." }),
    message: Type.String({ description: "For people. It may change." }),
  },
  { title: "Failure", description: "A refusal or a failure." },
);

/** The schema of a /v1 answer. */
export function Envelope<Data extends TSchema>(data: Data): TObject<typeof HEAD & { data: Data }> {
  return Type.Object({ ...HEAD, data });
}

/** The schema of a page of a /v1 list. */
export function PageOf<Item extends TSchema>(
  item: Item,
): TObject<typeof HEAD & { data: TArray<Item>; meta: typeof Meta }> {
  return Type.Object({ ...HEAD, data: Type.Array(item), meta: Meta });
}

/** For any status but 200, pass `reply.code(status)` too. */
export function success<Data>(message: string, data: Data, reply?: { statusCode: number }): Success<Data> {
  return { success: true, statusCode: reply?.statusCode ?? 200, message, data };
}

export function page<Item>(
  message: string,
  { items, next }: Page<Item>,
): Success<Item[]> & { meta: Static<typeof Meta> } {
  return { ...success(message, items), meta: { nextCursor: next === null ? null : String(next) } };
}

export function found<Thing>(thing: Thing | undefined, name: string): Thing {
  if (thing === undefined) throw new Refusal(404, "not_found", `There is no such ${name}.`);
  return thing;
}
