import { finished } from "node:stream/promises";
import { CsvError, Parser } from "csv-parse";
import {
  cellsOf,
  type Field,
  type FileRow,
  fieldOf,
  MAX_ROW_LENGTH,
  namesAnAddress,
  notATable,
  repeatedField,
  TOO_LONG,
} from "./rows.js";

interface Header {
  readonly row: number;
  /** Where its line begins in the text. */
  readonly offset: number;
  readonly delimiter: string;
}

const DELIMITERS = [",", ";", "\t", "|"];
const LINE = /([^\r\n]*)(?:\r*\n|\r|$)/g;
const PATH_CELL = /(?:^|[,;\t|])[\s"]*m\/44\S+\/\d+[\s"]*(?:$|[,;\t|])/i;
const ADD_HEADER = "Put a header such as path,address above the rows.";

/** Anything above the header is a title, unless it is a row of the table, which must not be passed over. */
function findHeader(head: string): Header {
  let row = 0;
  for (const { 1: line = "", index: offset } of head.matchAll(LINE)) {
    row++;
    const delimiter = DELIMITERS.find((each) => namesAnAddress(line.split(each).map(fieldOf)));
    if (delimiter) return { row, offset, delimiter };
    if (line.length < 1000 && PATH_CELL.test(line)) {
      throw notATable(`row ${row} holds a path, but no header above it names both columns. ${ADD_HEADER}`);
    }
  }
  if (head.includes("\0")) throw notATable("it is not text. Give a CSV, JSON Lines or SQLite file.");
  throw notATable(`it does not begin with a table that has the columns path and address. ${ADD_HEADER}`);
}

function causeOf(error: unknown): string {
  if (!(error instanceof CsvError)) throw error;
  // The parser's own message quotes the cell, which may hold anything.
  if (error.code === "CSV_MAX_RECORD_SIZE") return TOO_LONG;
  return "a double quote is out of place, so neither this row nor any later one was read";
}

/** Strict about quotes: a stray one could hide whole rows inside a cell. */
export async function* readCsv(head: string, tail: AsyncIterable<string>): AsyncGenerator<FileRow[]> {
  const header = findHeader(head);
  const batch: FileRow[] = [];
  let row = header.row - 1;
  let fields: (Field | undefined)[] | undefined;

  function take(values: string[]): null {
    row++;
    if (!fields) {
      fields = values.map(fieldOf);
      const repeated = repeatedField(fields);
      if (repeated) throw notATable(`its header has two columns for the ${repeated}. Rename one.`);
    } else if (values.some((value) => value.trim() !== "")) {
      const cells = cellsOf(fields, values);
      // Files that were joined repeat their header.
      if (fieldOf(cells.address ?? "") !== "address" || !namesAnAddress(values.map(fieldOf))) {
        batch.push({ row, cells });
      }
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
