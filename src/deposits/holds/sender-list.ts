import { decodeText, isWorkbook } from "../../core/config/encoding.js";
import type { Address } from "../../core/primitives.js";

export interface SenderList {
  readonly addresses: Set<Address>;
  /** Why some may be missing. It never quotes the file. */
  readonly problem: string | undefined;
}

/** `#1,0x…` is a numbered row. */
const COMMENT = /^\s*(#(?!(?!0x)\d)|\/\/)/i;
const ADDRESS = /^(?:0x)?([0-9a-f]{40})$/i;
/** Other chains' addresses and transactions' hashes are passed over, and these are neither. */
const DAMAGED = /^(0x[0-9a-z]{20,60}|[0-9a-f]{36,44})$/i;
const SHORTENED_OR_A_NUMBER = /0x[0-9a-f]{3,39}(…|\.\.\.)|\d[.,]?\d*e\+4[3-8]\b/i;
const HEADER = /^[^<>{]*\b(address|addresses|sender|senders)\b[^<>]*$/i;

/**
 * Every address in the file counts, in whatever column and letter case: one too many holds a deposit that a
 * person can release, while one too few lets it into the pool.
 */
export function parseSenderList(bytes: Buffer): SenderList {
  const addresses = new Set<Address>();
  if (isWorkbook(bytes)) return { addresses, problem: "is a workbook or an archive. Save the sheet as CSV." };
  const text = decodeText(bytes).replace(/\p{Cf}/gu, "");
  const lines = text.split("\n");
  let problem = text.includes("\0") ? "is not text. Save it as CSV or plain text." : undefined;
  for (const [position, line] of lines.entries()) {
    if (COMMENT.test(line)) continue;
    let isDamaged = false;
    let count = 0;
    for (const word of line.match(/[0-9a-z]+/gi) ?? []) {
      const digits = ADDRESS.exec(word)?.[1];
      if (digits) addresses.add(`0x${digits.toLowerCase()}`);
      count += Number(digits !== undefined);
      isDamaged ||= !digits && DAMAGED.test(word);
    }
    if (isDamaged || (count === 0 && SHORTENED_OR_A_NUMBER.test(line.slice(0, 1_000))))
      problem ??= `has a damaged address in line ${position + 1}. Write 0x and 40 hex digits, as text.`;
  }
  const written = lines.filter((line) => line.trim() !== "" && !COMMENT.test(line));
  if (addresses.size === 0 && written.length > 0 && !HEADER.test(written.at(-1)?.slice(0, 1_000) ?? ""))
    problem ??= "holds no address. Give one on each line, or a table with a column of them.";
  return { addresses, problem };
}
