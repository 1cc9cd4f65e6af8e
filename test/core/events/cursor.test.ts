import { describe, expect, onTestFinished, test } from "vitest";
import { followEvents } from "../../../src/core/events/event-log.js";
import { openStore, type Write } from "../../../src/core/store/store.js";
import { postgresUrl, temporaryDatabase } from "../../support/database.js";
import { emit, install, namesOf } from "../webhooks/harness.js";

async function open(url: string) {
  const store = await openStore(url);
  onTestFinished(() => store.close());
  return store;
}

describe.for(["sqlite", "postgres"])("on %s", (engine) => {
  test.skipIf(engine === "postgres" && !postgresUrl)(
    "a reader that follows the cursor skips and repeats nothing while writers commit and roll back",
    async () => {
      const url = await temporaryDatabase(engine);
      const [reader, first] = [await open(url), await open(url)];
      // SQLite's lock blocks the whole thread, so one process has one writing connection.
      const second = engine === "postgres" ? await open(url) : first;
      await install(first);

      const committed: string[] = [];
      const writers = [..."abcdef"].map(async (subject, number) => {
        for (let round = 0; round < 20; round++) {
          const rollsBack = round % 5 === number;
          // Lingering before the commit gives a later writer the chance to commit first.
          const write: Write = (work) =>
            (number % 2 ? first : second).write(async (db) => {
              const result = await work(db);
              for (let turn = 0; turn < number * 3; turn++) await new Promise(setImmediate);
              if (rollsBack) throw new Error("rolled back");
              return result;
            });
          const names = [`${subject}${round}`, `${subject}${round}+`];
          const writing = emit({ write }, ...names);
          if (rollsBack) await expect(writing).rejects.toThrow("rolled back");
          else await writing.then(() => committed.push(...names));
        }
      });
      let isWriting = true;
      const written = Promise.all(writers).finally(() => {
        isWriting = false;
      });

      const seen: string[] = [];
      let seenWhileWriting = 0;
      for (let after: number | undefined, isDone = false; !isDone; await new Promise(setImmediate)) {
        const wasWriting = isWriting;
        const { items, next } = await followEvents(reader.db, {}, { limit: 3, order: "asc", after });
        seen.push(...namesOf(items));
        after = next ?? undefined;
        if (isWriting) seenWhileWriting = seen.length;
        isDone = !wasWriting && items.length === 0;
      }
      await written;

      expect(seenWhileWriting).toBeGreaterThan(0);
      expect(seen.toSorted()).toEqual(committed.toSorted());
      expect(seen).toHaveLength(200);
    },
  );
});
