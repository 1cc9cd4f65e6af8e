import { expect, test } from "vitest";
import { measureFlush } from "../bench/flush-gas.js";
import { startChain } from "../support/chain.js";

test("in a batch of 100, a flush costs at most 50,000 gas an address for the coin and 56,000 for a token", async () => {
  const chain = await startChain(["--hardfork", "osaka"]);
  expect(await measureFlush(chain, "coin", 100)).toBeLessThanOrEqual(50_000);
  expect(await measureFlush(chain, "token", 100)).toBeLessThanOrEqual(56_000);
});
