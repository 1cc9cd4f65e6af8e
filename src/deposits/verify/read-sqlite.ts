import Database from "better-sqlite3";
import { depositPath } from "../../core/keys/paths.js";
import type { AddressRow } from "../tables.js";
import { cellsOf, type FileRow, notATable, type OnRows, type Shape } from "./rows.js";

type StoredAddress = Pick<
  AddressRow,
  "seq" | "hd_index" | "path" | "address" | "kind" | "pool" | "reference" | "metadata"
>;

const BATCH_ROWS = 1000;

function rowOf({ seq, hd_index, path, ...row }: StoredAddress, shape: Shape): FileRow {
  // The service signs by the index, so a right path beside a wrong index would still strand money.
  if (path !== depositPath(hd_index)) return { row: seq, fault: "its path and its hd_index disagree" };
  return {
    row: seq,
    cells: cellsOf(["path", ...Object.keys(row)].map(shape.fieldOf), [path, ...Object.values(row)]),
  };
}

function causeOf({ code, message }: InstanceType<Database.SqliteError>): string {
  if (/^SQLITE_(CANTOPEN|READONLY)/.test(code)) {
    return "SQLite must make a -shm file beside it. Copy it, with its -wal file, to a folder that you may write to.";
  }
  return `it is not a whole deposit-proxy database (${message}).`;
}

/** Opens the file read-only and not through the store, which would migrate it. */
export function* readSqlite(path: string, onProgress: OnRows, shape: Shape): Generator<FileRow[]> {
  let database: Database.Database | undefined;
  try {
    database = new Database(path, { readonly: true, fileMustExist: true });
    const last = database.prepare<[], number | null>("select max(seq) from addresses").pluck().get();
    const query = `select seq, hd_index, path, address, kind, pool${shape.fieldOf("reference") ? ", reference, metadata" : ""} from addresses order by seq`;
    const batch: FileRow[] = [];
    for (const stored of database.prepare<[], StoredAddress>(query).iterate()) {
      if (batch.push(rowOf(stored, shape)) < BATCH_ROWS) continue;
      onProgress(stored.seq, last ?? undefined);
      yield batch.splice(0);
    }
    yield batch;
  } catch (error) {
    throw error instanceof Database.SqliteError ? notATable(shape, causeOf(error)) : error;
  } finally {
    database?.close();
  }
}
