export type Field = "path" | "index" | "address" | "kind" | "pool" | "reference" | "metadata";

/** A row's cells as text, trimmed unless they are labels. A field that the file lacks is missing, or empty. */
export type Cells = Partial<Record<Field, string>>;

/** `row` is the number that a spreadsheet or an editor shows, or a database row's `seq`. */
export type FileRow = { readonly row: number } & ({ readonly cells: Cells } | { readonly fault: string });

/** Rows come in batches, because a promise for each would cost more than reading it. */
export type Batches = AsyncIterable<readonly FileRow[]> | Iterable<readonly FileRow[]>;

/** Told how much is done, and of how much if that is known. */
export type OnRows = (done: number, total: number | undefined) => void;

export const MAX_ROW_LENGTH = 1024 * 1024;
export const TOO_LONG = "it is over 1 MiB long, so neither this row nor any later one was read";

const FIELDS = new Map<string, Field>([
  ["path", "path"],
  ["hdpath", "path"],
  ["derivationpath", "path"],
  ["index", "index"],
  ["hdindex", "index"],
  ["address", "address"],
  ["depositaddress", "address"],
  ["kind", "kind"],
  ["pool", "pool"],
  ["pooladdress", "pool"],
]);

const LABEL_FIELDS = new Map<string, Field>([
  ["address", "address"],
  ["depositaddress", "address"],
  ["reference", "reference"],
  ["metadata", "metadata"],
]);

/** What a command needs of a file. */
export interface Shape {
  /** Which field a column holds, whatever the case and the spacing of its name. */
  fieldOf(columnName: string): Field | undefined;
  /** Whether a row with these fields has all that is needed. */
  isEnough(fields: readonly (Field | undefined)[]): boolean;
  /** Those fields, for a message. */
  readonly needs: readonly string[];
  readonly advice: string;
  /** A list of addresses with no header will do. */
  readonly takesPlainList?: boolean;
  /** What is not Unicode is not guessed to be Windows-1252, but marked with U+FFFD. */
  readonly needsUnicode?: boolean;
  /** As in "The file cannot be verified". */
  readonly verb: string;
}

function plainName(columnName: string): string {
  return columnName.toLowerCase().replace(/[\s_"\p{Cf}-]/gu, "");
}

export const WITH_PATHS: Shape = {
  fieldOf: (name) => FIELDS.get(plainName(name)),
  isEnough: (fields) => fields.includes("address") && (fields.includes("path") || fields.includes("index")),
  needs: ["path", "address"],
  advice: "Put a header such as path,address above the rows. For addresses without paths, add --search.",
  verb: "verified",
};

export const ADDRESSES_ALONE: Shape = {
  ...WITH_PATHS,
  isEnough: (fields) => fields.includes("address"),
  needs: ["address"],
  advice: "Put one address on each line, or put a header that names the column address above the rows.",
  takesPlainList: true,
};

export const WITH_LABELS: Shape = {
  fieldOf: (name) => LABEL_FIELDS.get(plainName(name)),
  isEnough: (fields) =>
    fields.includes("address") && (fields.includes("reference") || fields.includes("metadata")),
  needs: ["address", "reference"],
  advice: "Put a header such as address,reference or address,reference,metadata above the rows.",
  needsUnicode: true,
  verb: "imported",
};

/** Two columns for one field leave it open which of them counts. */
export function repeatedField(fields: readonly (Field | undefined)[]): Field | undefined {
  return fields.find((field, position) => field && fields.indexOf(field) < position);
}

/** Stands for a reference that is neither text nor an exact whole number. No reference may hold this character. */
export const NOT_TEXT = "\0";

/** Labels are kept to the letter. */
function cellOf(field: Field, value: unknown): string {
  if (value === null || value === undefined) return "";
  if (field === "metadata") return typeof value === "string" ? value : JSON.stringify(value);
  if (field === "reference")
    return typeof value === "string" || Number.isSafeInteger(value) ? String(value) : NOT_TEXT;
  return (typeof value === "object" ? "?" : String(value)).replace(/\p{Cf}/gu, "").trim();
}

export function cellsOf(fields: readonly (Field | undefined)[], values: readonly unknown[]): Cells {
  const cells: Cells = {};
  fields.forEach((field, position) => {
    if (field) cells[field] = cellOf(field, values[position]);
  });
  return cells;
}

export function notATable({ verb }: Shape, cause: string): Error {
  return new Error(`The file cannot be ${verb}: ${cause}`);
}
