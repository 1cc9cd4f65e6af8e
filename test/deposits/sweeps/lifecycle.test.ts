import { expect, test } from "vitest";
import { post } from "../../../src/deposits/ledger/journal.js";
import { failSweep } from "../../../src/deposits/sweeps/lifecycle.js";
import { insertSweep, unminedSweeps } from "../../../src/deposits/sweeps/rows.js";
import { temporaryStore } from "../../support/database.js";

const holding = { address: `0x${"aa".repeat(20)}`, asset: `0x${"70".repeat(20)}` } as const;

test.each([
  { left: 100n, successors: 1 },
  { left: 99n, successors: 0 },
])(
  "a failed sweep of 100 without deposits has $successors successors where $left is left",
  async ({ left, successors }) => {
    const store = await temporaryStore();
    await store.write(async (db) => {
      await post(db, 1, [{ ...holding, id: "returned", kind: "deposit", amount: left, hash: null }]);
      await failSweep(db, { ...(await insertSweep(db, holding)), gross: "100" }, "reorged");
    });
    expect(await unminedSweeps(store.db, holding)).toHaveLength(successors);
  },
);
