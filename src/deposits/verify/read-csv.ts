import { finished } from "node:stream/promises";
import { CsvError, Parser } from "csv-parse";
import { withoutFormulaMark } from "../csv.js";
import { findTable, holdsAddress } from "./csv-header.js";
import {
  cellsOf,
  type FileRow,
  MAX_ROW_LENGTH,
  notATable,
  repeatedField,
  type Shape,
  TOO_LONG,
} from "./rows.js";

/** How database tools write an empty cell. */
const NULL = /^(?:NULL|\\N)$/;
const ROUNDED_NUMBER = /^\d(?:[.,]\d+)?E\+\d\d$/;

function causeOf(error: unknown): string {
  if (!(error instanceof CsvError)) throw error;
  // The parser's own message quotes the cell, which may hold anything.
  if (error.code === "CSV_MAX_RECORD_SIZE") return TOO_LONG;
  return "a double quote is out of place, so neither this row nor any later one was read";
}

/** Strict about quotes: a stray one could hide whole rows inside a cell. */
export async function* readCsv(
  head: string,
  tail: AsyncIterable<string>,
  shape: Shape,
): AsyncGenerator<FileRow[]> {
  const header = findTable(head, shape);
  const batch: FileRow[] = [];
  let row = header.row - 1;
  let { fields } = header;
  let names: readonly string[] = [];

  function rowOf(columns: NonNullable<typeof fields>, values: readonly string[]): FileRow {
    // In a column that has no name, a further address may be meant as part of the list.
    const unnamed = values.filter((_, place) => !columns[place] && !names[place]);
    if (shape.takesPlainList && unnamed.some(holdsAddress))
      return { row, fault: `it holds several addresses, or one in another column. ${shape.advice}` };
    const cells = cellsOf(columns, values);
    if (cells.reference === undefined && cells.metadata === undefined) return { row, cells };
    if (values.length !== columns.length) {
      const cause =
        values.length > columns.length
          ? "a cell probably lacks its double quotes"
          : "the file may be cut short";
      return {
        row,
        fault: `the header has ${columns.length} cells and this row has ${values.length}, so ${cause}`,
      };
    }
    if (ROUNDED_NUMBER.test(cells.reference ?? ""))
      return {
        row,
        fault: "a spreadsheet turned its reference into a rounded number; import that column as text",
      };
    const [reference = "", metadata = ""] = [cells.reference, cells.metadata].map((cell = "") =>
      cell.replace(NULL, ""),
    );
    return { row, cells: { ...cells, reference: withoutFormulaMark(reference), metadata } };
  }

  function take(values: string[]): null {
    row++;
    const named = values.some(holdsAddress) && fields ? [] : values.map(shape.fieldOf);
    // Files that were joined repeat their header, maybe in another order.
    if (!fields || shape.isEnough(named)) {
      [fields, names] = [named, values];
      const repeated = repeatedField(fields);
      if (repeated) throw notATable(shape, `its header has two columns for the ${repeated}. Rename one.`);
    } else if (values.some((value) => value.trim() !== "")) {
      batch.push(rowOf(fields, values));
    }
    return null;
  }

  const parser = new Parser({
    delimiter: header.delimiter,
    record_delimiter: ["\r\r\n", "\r\n", "\n", "\r"],
    relax_column_count: true,
    trim: true,
    max_record_size: MAX_ROW_LENGTH,
    on_record: take,
  });
  // Records are taken as they are parsed: a stream that fails drops the ones that it still holds.
  const failure = finished(parser.resume()).catch((error: unknown) => error);
  parser.write(head.slice(header.offset));
  for await (const text of tail) {
    yield batch.splice(0);
    if (parser.destroyed || parser.errored) break;
    await new Promise((resolve) => parser.write(text, resolve));
  }
  parser.end();
  const error = await failure;
  yield error ? [...batch, { row: row + 1, fault: causeOf(error) }] : batch;
}
