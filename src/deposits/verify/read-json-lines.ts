import {
  cellsOf,
  type FileRow,
  MAX_ROW_LENGTH,
  notATable,
  repeatedField,
  type Shape,
  TOO_LONG,
} from "./rows.js";

const LINE_END = /\r*\n|\r(?=[^\r\n])/;

function parseLine(line: string, row: number, shape: Shape): FileRow {
  let parsed: unknown;
  try {
    parsed = JSON.parse(line.trim());
  } catch {
    return { row, fault: "it is not valid JSON" };
  }
  if (typeof parsed !== "object" || parsed === null) return { row, fault: "it is not a JSON object" };
  const fields = Object.keys(parsed).map(shape.fieldOf);
  if (!shape.isEnough(fields)) return { row, fault: `it lacks the field ${shape.needs.join(" or ")}` };
  const repeated = repeatedField(fields);
  if (repeated) return { row, fault: `it has two fields for the ${repeated}` };
  return { row, cells: cellsOf(fields, Object.values(parsed)) };
}

export async function* readJsonLines(
  head: string,
  tail: AsyncIterable<string>,
  shape: Shape,
): AsyncGenerator<FileRow[]> {
  let row = 0;
  let unfinished = "";

  function take(text: string): FileRow[] {
    const lines = (unfinished + text).split(LINE_END);
    unfinished = lines.pop() ?? "";
    return lines.flatMap((line) => {
      row++;
      return line.trim() === "" ? [] : [parseLine(line, row, shape)];
    });
  }

  if (!head.split(LINE_END).some((line) => "cells" in parseLine(line, 0, shape))) {
    throw notATable(
      shape,
      `it does not have one JSON object on each line, with the fields ${shape.needs.join(" and ")}.`,
    );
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
