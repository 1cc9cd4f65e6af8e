import { sql } from "kysely";
import type { Feature } from "../../src/core/feature.js";
import type { Subscriber } from "../../src/core/follower/subscriber.js";
import { readProgress } from "../../src/core/installation/state.js";
import type { Db } from "../../src/core/store/schema.js";
import { ok } from "../../src/core/verdicts.js";

export const PLACES = [
  "countRequests",
  "beforeScan",
  "watch",
  "read",
  "book",
  "confirm",
  "isConfirmationDue",
  "step",
] as const;
export type Place = (typeof PLACES)[number] | "work" | "rewind" | "doctor";

interface Row {
  number: number;
  hash: string;
  /** The scanned block, as the transaction that wrote the row saw it. */
  scanned: number;
  final: number;
}

export async function tallied(db: Db) {
  return (await sql<Row>`select * from tally order by number`.execute(db)).rows;
}

/** A module that books a row for each block. It throws at the places in `broken`, before it has made a promise. */
export function tallyModule() {
  const broken = new Set<Place>();
  /** For each step that was given a head: how many blocks its rows were short of it. */
  const shortfalls: number[] = [];
  function pass(place: Place) {
    if (broken.has(place)) throw new Error(`broken at ${place}`);
  }
  function at<Args extends unknown[], Result>(place: Place, work: (...args: Args) => Result) {
    return (...args: Args) => {
      pass(place);
      return work(...args);
    };
  }

  const subscriber: Subscriber = {
    watch: at("watch", async () => ({
      read: at("read", async ({ block }) => async (db: Db) => {
        const { number, hash } = block.header;
        const { scanned_number } = await readProgress(db);
        await sql`insert into tally values (${number}, ${hash}, ${scanned_number}, 0)`.execute(db);
        // After a row is written, and in SQL, which spoils a transaction of PostgreSQL.
        if (broken.has("book")) await sql`select "broken at book" from tally`.execute(db);
      }),
    })),
    confirm: at("confirm", async (db, number) => {
      await sql`update tally set final = 1 where number <= ${number}`.execute(db);
      return false;
    }),
    isConfirmationDue: at("isConfirmationDue", async () => false),
    rewind: at("rewind", async (db, number) => {
      await sql`delete from tally where number > ${number}`.execute(db);
    }),
  };

  const feature: Feature = {
    name: "tally",
    migrations: [
      ["create table tally (number integer primary key, hash text not null, scanned integer not null)"],
      ["alter table tally add column final integer not null default 0"],
    ],
    serve: ({ store }) => ({
      routes: async (app) =>
        void app.get("/v1/tally", { config: { access: "read" } }, () => tallied(store.db)),
      collectMetrics: async (db, gauges) => gauges.set("tally", "Rows.", (await tallied(db)).length),
      work: at("work", ({ db }) => ({
        subscriber,
        countRequests: at("countRequests", async () => 0),
        beforeScan: at("beforeScan", async () => {}),
        step: at("step", async (head) => {
          if (head) shortfalls.push(head.number - ((await tallied(db)).at(-1)?.number ?? 0));
          return false;
        }),
      })),
    }),
    doctor: at("doctor", async ({ db }) => [ok("tally", `${(await tallied(db)).length} rows`)]),
    async audit({ db, block }, findings) {
      const row = (await tallied(db)).find(({ number }) => number === block.number);
      if (row?.hash !== block.hash) findings.add([{ row: "tally", message: "lacks the block" }]);
    },
  };
  return { feature, broken, shortfalls };
}
