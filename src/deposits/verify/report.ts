import type { IndexRange } from "./index-set.js";
import type { Batches } from "./rows.js";
import type { Problem, Summary, Verifier } from "./verifier.js";

/** A report is written piece by piece, since every one of a million rows may have a problem. */
export interface Format {
  readonly opening: string;
  problem(problem: Problem, isFirst: boolean): string;
  readonly beforeGaps: string;
  gap(gap: IndexRange, isFirst: boolean): string;
  closing(summary: Summary): string;
}

function verdict({ ok, rows, verified, mismatched, duplicates, unchecked }: Summary): string {
  if (ok) return `OK: ${verified} of ${rows} rows belong to this xpub.`;
  if (rows === 0) return "FAILED: the file has no rows, so nothing could be checked.";
  const counts =
    `${verified} of ${rows} rows verified ` +
    `(differing: ${mismatched}, duplicate: ${duplicates}, not checked: ${unchecked}).`;
  const hint = verified === 0 && mismatched > 1 ? " Is this the wallet's xpub?" : "";
  return `FAILED: ${counts}${hint}`;
}

export const TEXT: Format = {
  opening: "",
  problem: ({ row, message }) => `row ${row}: ${message}\n`,
  beforeGaps: "",
  gap: ({ from, to }) => `gap: no row has ${from === to ? `index ${from}` : `indexes ${from} to ${to}`}\n`,
  closing(summary: Summary): string {
    const { firstIndex, lastIndex, missingIndexes } = summary;
    const span =
      firstIndex === null ? "" : `Indexes ${firstIndex} to ${lastIndex}, ${missingIndexes} missing.\n`;
    return `${span}${verdict(summary)}\n`;
  },
};

function jsonItem(item: object, isFirst: boolean): string {
  return `${isFirst ? "" : ","}\n${JSON.stringify(item)}`;
}

export const JSON_DOCUMENT: Format = {
  opening: '{"problems":[',
  problem: jsonItem,
  beforeGaps: '],\n"gaps":[',
  gap: jsonItem,
  closing: (summary) => `],\n${JSON.stringify(summary).slice(1)}\n`,
};

/** Checks every row, and yields the report as it goes. A file that is refused yields nothing. */
export async function* report(batches: Batches, verifier: Verifier, format: Format): AsyncGenerator<string> {
  let problems = 0;
  let text = format.opening;
  for await (const batch of batches) {
    for (const row of batch) {
      const problem = verifier.check(row);
      if (problem) text += format.problem(problem, problems++ === 0);
    }
    if (text) yield text;
    text = "";
  }
  yield text + format.beforeGaps;
  let gaps = 0;
  for (const gap of verifier.gaps()) yield format.gap(gap, gaps++ === 0);
  yield format.closing(verifier.summary());
}
