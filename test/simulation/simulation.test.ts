import { expect, test } from "vitest";
import { replayCommand, simulate } from "./simulation.js";

/** Each of these found a bug that the first 200 miss. A change to the model gives them other runs. */
const TELLING_SEEDS = [313, 1130];
const SEEDS = [...Array.from({ length: 200 }, (_, index) => index + 1), ...TELLING_SEEDS];

/** A simulation that no longer reaches one of these would still pass, and prove less. */
const MUST_HAPPEN = [
  ...["transaction", "internal", "withdrawal", "token", "balance"].map((source) => `credited: ${source}`),
  ...["key", "abandoned bytes", "flush, ours", "flush, a stranger's", "by delegation"].map(
    (way) => `swept: ${way}`,
  ),
  ...["error", "null", "stale", "wrong block", "lost"].map((fault) => `node fault: ${fault}`),
  ...["at a query", "at a call", "before a commit", "after a commit", "after a broadcast"].map(
    (at) => `crash ${at}`,
  ),
  ...["lost", "without logs"].map((fault) => `receipt ${fault}`),
  ...["no_transfer", "shared_balance", "origin_unknown"].map((reason) => `surplus: ${reason}`),
  ...["refused", "not_mined", "gas_tank_stuck"].map((reason) => `unmoved: ${reason}`),
  ...["request", "blocked_sender", "unknown_sender"].map((reason) => `held: ${reason}`),
  "undelegated",
  "hold too late",
  "held to the end",
  "reorg to a shorter chain",
  "credit taken back",
  "deposit.swept.failed",
  "gas-tank.low",
  "request: rescan",
  "block in mid-step",
];

const happened = new Set<string>();

test.each(SEEDS)("the promises hold through the storm of seed %i", async (seed) => {
  const { violations, counts } = await simulate(seed);
  for (const kind of counts.keys()) happened.add(kind);
  expect(violations, `Replay with: ${replayCommand(seed)}`).toEqual([]);
});

test("those seeds reach every kind of deposit, sweep, fault and crash", () => {
  expect(MUST_HAPPEN.filter((kind) => !happened.has(kind))).toEqual([]);
});

test("a replay is the same run, whether it is printed or not", async () => {
  const digests = new Set<string>();
  for (const seed of [3, 4, 5]) {
    const { digest } = await simulate(seed);
    expect((await simulate(seed, () => {})).digest).toBe(digest);
    digests.add(digest);
  }
  expect(digests.size).toBe(3);
});
