import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { encodingOf, isWorkbook } from "../../core/config/encoding.js";
import { SettingsError } from "../../core/errors.js";
import { readCsv } from "./read-csv.js";
import { readJsonLines } from "./read-json-lines.js";
import { type Batches, type FileRow, notATable, type OnRows, type Shape, WITH_PATHS } from "./rows.js";

/** A file shows within this much what it is, or is refused. */
const HEAD_BYTES = 256 * 1024;

const SQLITE_MAGIC = "SQLite format 3\0";
const UTF8_BOM = "\xef\xbb\xbf";

async function* bytesOf(path: string, onProgress: OnRows): AsyncGenerator<Buffer> {
  try {
    const { size } = await stat(path);
    const stream = createReadStream(path);
    for await (const chunk of stream) {
      onProgress(stream.bytesRead, size || undefined);
      yield chunk;
    }
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const cause =
      { ENOENT: "does not exist", EISDIR: "is a folder" }[code ?? ""] ?? `cannot be read (${code})`;
    throw new SettingsError([
      `FILE ${cause}. Give a CSV, JSON Lines or SQLite file that this user may read.`,
    ]);
  }
}

async function takeHead(chunks: AsyncIterator<Buffer>): Promise<Buffer> {
  let head = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const next = await chunks.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  return head;
}

/** An unmarked file is UTF-8 until a byte shows that it is not, and Windows-1252 from there on. */
function decoderFor(head: Buffer, { needsUnicode }: Shape): (bytes: Buffer) => string {
  const encoding = encodingOf(head);
  const isUnmarked = encoding === "utf-8" && head.toString("latin1", 0, 3) !== UTF8_BOM;
  let decoder = new TextDecoder(encoding, { fatal: isUnmarked && !needsUnicode });
  return (bytes) => {
    try {
      return decoder.decode(bytes, { stream: true });
    } catch {
      decoder = new TextDecoder("windows-1252");
      return decoder.decode(bytes, { stream: true });
    }
  };
}

function readText(headBytes: Buffer, rest: AsyncIterable<Buffer>, shape: Shape): Batches {
  const decode = decoderFor(headBytes, shape);
  const head = decode(headBytes);
  async function* tail(): AsyncGenerator<string> {
    for await (const bytes of rest) yield decode(bytes);
  }
  if (head.trim() === "") throw notATable(shape, "it is empty.");
  if (/^\s*\[\s*[{\]]/.test(head)) {
    throw notATable(shape, "it is a JSON array. Put one object on each line, with: jq -c '.[]'");
  }
  return /^\s*\{/.test(head) ? readJsonLines(head, tail(), shape) : readCsv(head, tail(), shape);
}

/** Streams a file's rows. Its content tells its form, not its name. */
export async function* readRows(
  path: string,
  onProgress: OnRows,
  shape = WITH_PATHS,
): AsyncGenerator<readonly FileRow[]> {
  const chunks = bytesOf(path, onProgress);
  try {
    const head = await takeHead(chunks);
    const magic = head.toString("latin1", 0, SQLITE_MAGIC.length);
    if (isWorkbook(head)) {
      throw notATable(shape, "it is a workbook or an archive. Save the sheet as CSV.");
    }
    if (magic === SQLITE_MAGIC) {
      await chunks.return(undefined);
      const { readSqlite } = await import("./read-sqlite.js");
      yield* readSqlite(path, onProgress, shape);
    } else {
      yield* readText(head, chunks, shape);
    }
  } finally {
    await chunks.return(undefined);
  }
}
