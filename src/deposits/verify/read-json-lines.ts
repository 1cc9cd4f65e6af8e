import {
  cellsOf,
  type FileRow,
  fieldOf,
  MAX_ROW_LENGTH,
  namesAnAddress,
  notATable,
  repeatedField,
  TOO_LONG,
} from "./rows.js";

const LINE_END = /\r*\n|\r(?=[^\r\n])/;

function parseLine(line: string, row: number): FileRow {
  let parsed: unknown;
  try {
    parsed = JSON.parse(line.trim());
  } catch {
    return { row, fault: "it is not valid JSON" };
  }
  if (typeof parsed !== "object" || parsed === null) return { row, fault: "it is not a JSON object" };
  const fields = Object.keys(parsed).map(fieldOf);
  if (!namesAnAddress(fields)) return { row, fault: "it lacks the field path or address" };
  const repeated = repeatedField(fields);
  if (repeated) return { row, fault: `it has two fields for the ${repeated}` };
  return { row, cells: cellsOf(fields, Object.values(parsed)) };
}

export async function* readJsonLines(head: string, tail: AsyncIterable<string>): AsyncGenerator<FileRow[]> {
  let row = 0;
  let unfinished = "";

  function take(text: string): FileRow[] {
    const lines = (unfinished + text).split(LINE_END);
    unfinished = lines.pop() ?? "";
    return lines.flatMap((line) => {
      row++;
      return line.trim() === "" ? [] : [parseLine(line, row)];
    });
  }

  if (!head.split(LINE_END).some((line) => "cells" in parseLine(line, 0))) {
    throw notATable("it does not have one JSON object on each line, with the fields path and address.");
  }
  yield take(head);
  for await (const text of tail) {
    yield take(text);
    if (unfinished.length > MAX_ROW_LENGTH) {
      yield [{ row: row + 1, fault: TOO_LONG }];
      return;
    }
  }
  yield take("\n");
}
