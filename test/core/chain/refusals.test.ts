import { expect, test } from "vitest";
import { readRefusal } from "../../../src/core/chain/refusals.js";
import type { Refusal } from "../../../src/core/errors.js";
import { demandedUsage } from "../../../src/core/sender/demands.js";
import { NodeTerms } from "../../../src/core/sender/node-terms.js";
import type { AttemptRow } from "../../../src/core/store/tables/sender.js";

const WORDINGS: [Refusal, ...string[]][] = [
  [
    { kind: "underpriced", minTip: 25n },
    "transaction underpriced: gas tip cap 1, minimum needed 25",
    "transaction gas price below minimum: gas tip cap 1, minimum needed 25",
    "transaction underpriced: tip needed 25, tip permitted 1",
    "transaction priority fee below minimum required priority fee 25",
    "FeeTooLow, EffectivePriorityFeePerGas too low 1 < 25, BaseFee: 7",
  ],
  [
    { kind: "underpriced", minPrice: 25n },
    "FeeTooLow, FeePerGas needs to be higher than 25 to be added to the TxPool. Affordable FeePerGas of rejected tx: 1.",
    "gas price too low: 1 wei, use at least tx.gasPrice = 25 wei",
  ],
  [
    { kind: "underpriced" },
    "transaction underpriced",
    "Gas price below configured minimum gas price",
    "fee too low",
    "FeeTooLowToCompete",
  ],
  [
    { kind: "funds", balance: 10n, cost: 14n },
    "insufficient funds for gas * price + value: balance 10, tx cost 14, overshot 4",
    "insufficient funds for gas * price + value: address 0x12ab have 10 want 14",
    "InsufficientFunds, Account balance: 10, cumulative cost: 14",
    "InsufficientFunds, Balance is 10 less than sending value + gas 14",
  ],
  [
    { kind: "funds" },
    "invalid transaction: insufficient funds for l1fee + gas * price + value",
    "Upfront cost exceeds account balance",
  ],
  [
    { kind: "fee_cap", capWei: 10n ** 17n },
    "tx fee (0.21 ether) exceeds the configured cap (0.10 ether)",
    "tx fee (210000000000000000 wei) exceeds the configured cap (100000000000000000 wei)",
  ],
  [{ kind: "fee_cap" }, "Transaction fee cap exceeded"],
  [{ kind: "gas_too_low", minGas: 24_000n }, "intrinsic gas too low: gas 21000, minimum needed 24000"],
  [{ kind: "gas_too_low" }, "Intrinsic gas exceeds gas limit", "IntrinsicGas"],
  [
    { kind: "too_large" },
    "exceeds block gas limit",
    "oversized data",
    "Transaction gas limit exceeds block gas limit",
    "GasLimitExceeded, Gas limit: 10, gas limit of rejected tx: 20",
  ],
  [
    { kind: "other" },
    "replacement transaction underpriced",
    "could not replace existing tx",
    "max fee per gas less than block base fee: address 0x1, maxFeePerGas: 1, baseFee: 7",
    "Gas price below current base fee",
    "txpool is full",
    "nonce too high",
  ],
];

test("each client's wording of a refusal gives its kind and its numbers", () => {
  for (const [refusal, ...texts] of WORDINGS) {
    for (const text of texts)
      expect(readRefusal(`node 1, eth_sendRawTransaction: ${text}`), text).toEqual(refusal);
  }
});

const attempt = (fields: Partial<AttemptRow>) =>
  ({ value: "0", gas: "21000", max_fee: "30", tip: "30", extra_fee: "0", ...fields }) as AttemptRow;

test("a learned tip lapses, and goes at once when the node takes less", () => {
  const terms = new NodeTerms();
  const refused = attempt({ tip: "1", refusal: "transaction underpriced: gas tip cap 1, minimum needed 25" });
  const tipAt = (block: number) => terms.applyTo({ baseFee: 2n, tip: 1n }, block).tip;
  terms.learn(refused, attempt({}), { number: 10, baseFee: 2n });
  expect([tipAt(109), tipAt(110)]).toEqual([25n, 1n]);
  terms.unlearn(refused);
  expect(tipAt(11)).toBe(1n);
});

test("no refusal has more set aside than the bounds allow, and a lagging node's has nothing", () => {
  const usageAfter = (refusal: string) =>
    demandedUsage(attempt({ refusal }), { gas: 21_000n, extraFeeWei: 0n }, 200n);
  expect(usageAfter(`insufficient funds: have 630000 want ${10n ** 30n}`).extraFeeWei).toBe(10n ** 16n);
  expect(usageAfter("insufficient funds: have 0 want 630000").extraFeeWei).toBe(0n);
  expect(usageAfter("intrinsic gas too low: gas 21000, minimum needed 9000000").gas).toBe(16n * 21_000n);
});
