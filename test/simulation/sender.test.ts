import { expect, test } from "vitest";
import { simulateSender } from "./sender/simulation.js";
import { replayCommand } from "./simulation.js";

const SEEDS = Array.from({ length: 100 }, (_, index) => index + 1);

/** A simulation that no longer reaches one of these would still pass, and prove less. */
const MUST_HAPPEN = [
  ...["fee_too_high", "reverted", "superseded", "would_revert"].map((reason) => `FAILED ${reason}`),
  ...["account_stuck", "gas_price_too_high", "receipt_missing", "refused"].map(
    (reason) => `PENDING ${reason}`,
  ),
  ...["before a commit", "after a commit", "before a broadcast", "after a broadcast"].map(
    (at) => `crash ${at}`,
  ),
  "CANCELLED null",
  "no-op",
  "reorg to a shorter chain",
];

const happened = new Set<string>();

test.each(SEEDS)("each call is mined at most once, and no nonce stays jammed, with seed %i", async (seed) => {
  const { violations, counts } = await simulateSender(seed);
  for (const kind of counts.keys()) happened.add(kind);
  expect(violations, `Replay with: ${replayCommand(seed, true)}`).toEqual([]);
});

test("those seeds reach every outcome, stall and crash", () => {
  expect(MUST_HAPPEN.filter((kind) => !happened.has(kind))).toEqual([]);
});
