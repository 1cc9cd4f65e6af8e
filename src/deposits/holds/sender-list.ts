import { decodeText, encodingOf, isWorkbook } from "../../core/config/encoding.js";
import type { Address } from "../../core/primitives.js";

export interface SenderList {
  readonly addresses: Set<Address>;
  /** Why some may be missing. It never quotes the file. */
  readonly problem: string | undefined;
}

/** `#1,0x…` is a numbered row, and `#N/A,0x…` one that begins with a spreadsheet's error. */
const COMMENT = /^\s*(#(?!(?!0x)\d|(N\/[AV]|NV|[A-Z/0]+[!?]|#+)[,;\t])|\/\/)/i;
/** Also inside a word, as where two files were joined without a line end. */
const ADDRESS = /(?<![0-9a-f])[0-9a-f]{40}(?=0x|[^0-9a-f]|$)/gi;
const WHOLE_ADDRESS = /^(0x)?[0-9a-f]{40}$/i;
/** Other chains' addresses and transactions' hashes are passed over, and these are neither. */
const DAMAGED = /^(0x[0-9a-z]{20,60}|[0-9a-f]{36,44})$/i;
const SHORTENED_OR_A_NUMBER = /0x[0-9a-f]{3,39}(…|\.\.\.)|\d[.,]?\d*e\+4[3-8]\b/i;
const BROKEN_IN_TWO = /0x(?=[0-9a-f -]{41}(?![0-9a-f]))[0-9a-f]*[ -][0-9a-f]/i;
/** A column's name, and not a server's error that has such a word. */
const HEADER = /(^|[,;\t|])[" ]*(\w+[ _-]){0,2}(address|addresses|sender|senders)[": ]*([,;\t|]|$)/i;

export function hasComment(bytes: Buffer): boolean {
  return decodeText(bytes)
    .split("\n")
    .some((line) => COMMENT.test(line));
}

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
  if (encodingOf(bytes) !== "utf-8" && bytes.toString("latin1").search(ADDRESS) >= 0)
    problem ??= "mixes encodings. Save all of it as UTF-8.";
  for (const [position, line] of lines.entries()) {
    if (COMMENT.test(line)) continue;
    const found = line.match(ADDRESS) ?? [];
    for (const digits of found) addresses.add(`0x${digits.toLowerCase()}`);
    const words = line.match(/[0-9a-z]+/gi) ?? [];
    const isDamaged =
      words.some((word) => DAMAGED.test(word) && !WHOLE_ADDRESS.test(word)) ||
      (found.length === 0 &&
        [SHORTENED_OR_A_NUMBER, BROKEN_IN_TWO].some((form) => form.test(line.slice(0, 1_000))));
    if (isDamaged)
      problem ??= `has a damaged address in line ${position + 1}. Write 0x and 40 hex digits, as text.`;
  }
  const written = lines.filter((line) => line.trim() !== "" && !COMMENT.test(line));
  if (addresses.size === 0 && written.length > 0 && !HEADER.test(written.at(-1)?.slice(0, 1_000) ?? ""))
    problem ??= "holds no address. Give one on each line, or a table with a column of them.";
  return { addresses, problem };
}
