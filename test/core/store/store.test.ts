import { sql } from "kysely";
import { describe, expect, onTestFinished, test } from "vitest";
import { Lease } from "../../../src/core/store/lease.js";
import { insertRows, nextSeq } from "../../../src/core/store/rows.js";
import type { Db } from "../../../src/core/store/schema.js";
import { openStore } from "../../../src/core/store/store.js";
import { postgresUrl, temporaryDatabase, temporaryStore } from "../../support/database.js";
import { waitFor } from "../../support/wait.js";

async function addRequest(db: Db) {
  await insertRows(db, "requests", [{ seq: await nextSeq(db, "requests"), kind: "check", created_at: 0 }]);
}

const requestNumbers = async (db: Db) =>
  (await db.selectFrom("requests").select("seq").orderBy("seq").execute()).map(({ seq }) => seq);

for (const engine of ["sqlite", "postgres"]) {
  describe.skipIf(engine === "postgres" && !postgresUrl)(`on ${engine}`, () => {
    test("concurrent writers take turns, so numbers neither clash nor skip", async () => {
      const store = await temporaryStore(engine);
      await Promise.all(Array.from({ length: 40 }, () => store.write(addRequest)));
      expect(await requestNumbers(store.db)).toEqual(Array.from({ length: 40 }, (_, index) => index + 1));
    });

    test("a write that throws leaves nothing", async () => {
      const store = await temporaryStore(engine);
      await expect(
        store.write((db) => addRequest(db).then(() => Promise.reject(new Error("no")))),
      ).rejects.toThrow("no");
      expect(await requestNumbers(store.db)).toEqual([]);
    });

    test("a list may be empty, or longer than the limit on parameters", async () => {
      const store = await temporaryStore(engine);
      const numbers = Array.from({ length: 70_000 }, (_, index) => index);
      await store.write((db) =>
        insertRows(
          db,
          "blocks",
          numbers.slice(0, 1_200).map((number) => ({ number, hash: "0x" as const })),
        ),
      );
      const among = (list: number[]) =>
        store.db.selectFrom("blocks").selectAll().where("number", "in", list).execute();
      expect(await among([])).toEqual([]);
      expect(await among(numbers)).toHaveLength(1_200);
    });

    test("a database from a later release is refused, not changed", async () => {
      const url = await temporaryDatabase(engine);
      const store = await openStore(url);
      onTestFinished(() => store.close());
      await store.write((db) => sql`insert into migrations values (999)`.execute(db));
      await expect(openStore(url)).rejects.toThrow(/format 999.*newer release/);
    });

    test("a silent leader is replaced, and can then write nothing", async () => {
      const store = await temporaryStore(engine);
      const first = await waitFor(() => new Lease(store, true).acquire());
      const standby = new Lease(store, true);
      const second = await waitFor(() => standby.acquire());
      await expect(first.write(addRequest)).rejects.toThrow("Another worker leads");
      expect(first.lost.aborted).toBe(true);
      await first.release();
      await second.write(addRequest);
      expect(await requestNumbers(store.db)).toEqual([1]);
    });
  });
}

test("SQLite runs in WAL mode, and syncs at each commit", async () => {
  const { db } = await temporaryStore("sqlite");
  expect((await sql`pragma journal_mode`.execute(db)).rows).toEqual([{ journal_mode: "wal" }]);
  expect((await sql`pragma synchronous`.execute(db)).rows).toEqual([{ synchronous: 2 }]);
});

test("while another process holds SQLite's write lock, reads go on and writes wait", async () => {
  const path = await temporaryDatabase("sqlite");
  const [holder, store] = [await openStore(path), await openStore(path)];
  onTestFinished(async () => void (await Promise.all([holder.close(), store.close()])));
  let waiting: Promise<void> | undefined;
  await holder.write(async (db) => {
    await addRequest(db);
    waiting = store.write(addRequest);
    await new Promise(setImmediate);
    expect(await requestNumbers(store.db)).toEqual([]);
  });
  await waiting;
  expect(await requestNumbers(store.db)).toEqual([1, 2]);
});
