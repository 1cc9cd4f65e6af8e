export type Field = "path" | "index" | "address" | "kind" | "pool";

/** A row's cells as trimmed text. A field that the file lacks is missing, or empty. */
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

/** Which field a column holds, whatever the case and the spacing of its name. */
export function fieldOf(columnName: string): Field | undefined {
  return FIELDS.get(columnName.toLowerCase().replace(/[\s_"-]/g, ""));
}

export function namesAnAddress(fields: readonly (Field | undefined)[]): boolean {
  return fields.includes("address") && (fields.includes("path") || fields.includes("index"));
}

/** Two columns for one field leave it open which of them counts. */
export function repeatedField(fields: readonly (Field | undefined)[]): Field | undefined {
  return fields.find((field, position) => field && fields.indexOf(field) < position);
}

export function cellsOf(fields: readonly (Field | undefined)[], values: readonly unknown[]): Cells {
  const cells: Cells = {};
  fields.forEach((field, position) => {
    const value = values[position] ?? "";
    if (field)
      cells[field] = (typeof value === "object" ? "?" : String(value)).replace(/\p{Cf}/gu, "").trim();
  });
  return cells;
}

export function notATable(cause: string): Error {
  return new Error(`The file cannot be verified: ${cause}`);
}
