import { type Field, notATable, type Shape } from "./rows.js";

/** Where a CSV file's table begins. */
export interface TableStart {
  readonly row: number;
  /** Where its line begins in the text. */
  readonly offset: number;
  readonly delimiter: string;
  /** Only for a plain list, whose first line is no header. */
  readonly fields?: (Field | undefined)[];
}

const DELIMITERS = [",", ";", "\t", "|"];
const LINE = /([^\r\n]*)(?:\r*\n|\r|$)/g;
const PATH_CELL = /(?:^|[,;\t|])[\s"]*m\/44\S+\/\d+[\s"]*(?:$|[,;\t|])/i;
/** Loose, so that a damaged address is reported as a row, and not passed over as a title. */
const ADDRESS_CELL = /^[\s"'\p{Cf}]*(?:0x[\da-z]{20,70}|[\da-f]{36,44}|\d(?:[.,]\d+)?e\+\d\d)[\s"\p{Cf}]*$/iu;

const HOLDS_ADDRESS = /0x[\da-f]{20}|[\da-f]{36}/i;

/** Anywhere in the text. */
export function holdsAddress(text: string): boolean {
  return HOLDS_ADDRESS.test(text);
}

function looksLikeAddress(cell: string): boolean {
  return ADDRESS_CELL.test(cell);
}

/** Undefined unless one of the line's cells is an address. */
function listFrom(line: string, row: number, offset: number): TableStart | undefined {
  for (const delimiter of DELIMITERS) {
    const cells = line.split(delimiter);
    const place = cells.findIndex(looksLikeAddress);
    if (place >= 0)
      return { row, offset, delimiter, fields: cells.map((_, at) => (at === place ? "address" : undefined)) };
  }
  return undefined;
}

/** Anything above the header is a title, unless it is a row of the table, which must not be passed over. */
export function findTable(head: string, shape: Shape): TableStart {
  let row = 0;
  let list: TableStart | undefined;
  let firstWithAddress: number | undefined;
  let strayRow: number | undefined;
  const stray = (number: number | undefined): Error =>
    notATable(
      shape,
      `row ${number} holds an address, but stands above the table. Delete it, or make it a row. ${shape.advice}`,
    );
  for (const { 1: line = "", index: offset } of head.matchAll(LINE)) {
    row++;
    const delimiter = DELIMITERS.find((each) => shape.isEnough(line.split(each).map(shape.fieldOf)));
    if (delimiter && strayRow !== undefined) throw stray(strayRow);
    if (delimiter) return { row, offset, delimiter };
    if (line.length < 1000 && shape.fieldOf("path") && PATH_CELL.test(line))
      throw notATable(
        shape,
        `row ${row} holds a path, but no header above it names both columns. ${shape.advice}`,
      );
    if (shape.needs.includes("path")) continue;
    list ??= listFrom(line, row, offset);
    if (list?.row !== row && !holdsAddress(line)) continue;
    firstWithAddress ??= row;
    // A title above a header may name the pool.
    if (!/^\W*pool(?: address)?\W+0x[\da-f]{40}\W*$/i.test(line)) strayRow ??= row;
  }
  if (head.includes("\0")) throw notATable(shape, "it is not text. Give a CSV, JSON Lines or SQLite file.");
  if (list && shape.takesPlainList && list.row !== firstWithAddress) throw stray(firstWithAddress);
  if (list && shape.takesPlainList) return list;
  const columns = `${shape.needs.length > 1 ? "columns" : "column"} ${shape.needs.join(" and ")}`;
  throw notATable(shape, `it does not begin with a table that has the ${columns}. ${shape.advice}`);
}
