import { type Static, type TObject, type TProperties, type TSchema, type TUnsafe, Type } from "typebox";

/** A list of types and not a union, which the serialiser would have to validate for every answer. */
export function Nullable<Schema extends TSchema & { type: string }>(
  schema: Schema,
): TUnsafe<Static<Schema> | null> {
  return Type.Unsafe({ ...schema, type: [schema.type, "null"] });
}

/** One of a few words. */
export function OneOf<const Word extends string>(
  words: readonly Word[],
  description?: string,
): TUnsafe<Word> {
  return Type.Unsafe({ type: "string", enum: words, ...(description && { description }) });
}

/** A request's fields. Unknown ones are refused: a mistyped filter or `reference` must not pass unnoticed. */
export function Exactly<Fields extends TProperties>(fields: Fields, example?: object): TObject<Fields> {
  return Type.Object(fields, { additionalProperties: false, ...(example && { examples: [example] }) });
}

export const EXAMPLE_ADDRESS = "0x9858EfFD232B4033E47d90003D41EC34EcaEda94";
export const EXAMPLE_HASH = "0x6e0179e054e8246d60238e57c9866f57ec4fe5b0e947924ad630ddcc4dc04a7a";

export const AddressText = Type.String({
  pattern: "^0x[0-9a-fA-F]{40}$",
  description: "In EIP-55 form.",
  examples: [EXAMPLE_ADDRESS],
});
export const HashText = Type.String({ pattern: "^0x[0-9a-f]{64}$", examples: [EXAMPLE_HASH] });
export const SignatureText = Type.String({
  pattern: "^0x[0-9a-f]{130}$",
  examples: [`0x${"5a".repeat(64)}1b`],
});
export const RawAmount = Type.String({
  pattern: "^-?\\d+$",
  description: "In base units.",
  examples: ["1500000000000000000"],
});
export const Amount = Type.String({
  pattern: "^-?\\d+(\\.\\d+)?$",
  description: "In whole units.",
  examples: ["1.5"],
});
export const Time = Type.String({ description: "ISO 8601.", examples: ["2026-01-15T09:30:00.000Z"] });

/** What callers send is checked by `inputs.ts`, which can say what is wrong with it. */
export const AddressInput = Type.String({ description: "An address: 40 hex digits, with or without 0x." });
export const HashInput = Type.String({
  description: "A transaction hash: 64 hex digits, with or without 0x.",
});
export const AssetInput = Type.String({ description: "`native`, or a token's address." });

export const MAX_REFERENCE_LENGTH = 256;

export const Reference = Type.String({
  minLength: 1,
  maxLength: MAX_REFERENCE_LENGTH,
  description: "Your own unique name for it.",
});

export const Metadata = Type.Unsafe<unknown>({
  type: ["object", "null"],
  additionalProperties: true,
  description: "Your own JSON object, given back unchanged.",
});

/** The fields with which a caller labels an address or a signature. */
export const LABELS = { reference: Type.Optional(Nullable(Reference)), metadata: Type.Optional(Metadata) };

/** The same fields in an answer. */
export const LABELLED = { reference: Nullable(Reference), metadata: Metadata };

export const FILTERS = {
  address: Type.Optional(AddressInput),
  hash: Type.Optional(HashInput),
  asset: Type.Optional(AssetInput),
};

export const ByAddress = Type.Object({ address: AddressInput });
export const ById = Type.Object({ id: Type.String() });

export const DEFAULT_PAGE_SIZE = 100;

/** The query parameters of every list. */
export const PAGING = {
  limit: Type.Optional(Type.Integer({ minimum: 1, maximum: 1000, default: DEFAULT_PAGE_SIZE })),
  cursor: Type.Optional(Type.String({ description: "`meta.nextCursor` of the page before." })),
  order: Type.Optional(OneOf(["asc", "desc"], "Oldest first, unless `desc`.")),
};

/** An answer that is not, or not always, JSON: its schema for each media type. */
export function Content(schemas: Record<string, TSchema>): { content: Record<string, { schema: TSchema }> } {
  return { content: Object.fromEntries(Object.entries(schemas).map(([type, schema]) => [type, { schema }])) };
}
