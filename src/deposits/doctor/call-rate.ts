import type { DepositSettings } from "../settings.js";

/**
 * What following a busy chain costs, with enough addresses to use the balance checks' whole budget. Deposits
 * and sweeps come on top. `test/nodes/calls.test.ts` compares this with the calls that the worker makes.
 */
export function callsPerSecond(settings: DepositSettings, blockSeconds: number): number {
  const { confirmations, traces, tokens, addressKind, pollIntervalMs } = settings;
  const [polls, blocks] = [1000 / pollIntervalMs, 1 / blockSeconds];
  const perPoll = typeof confirmations === "string" ? 2 : 1;
  const needsReceipts = tokens.length > 0 || addressKind !== "key";
  // The block, its trace, its receipts, and now and then the gas tank's balance.
  const perBlock = 1 + Number(traces) + Number(needsReceipts) + 1 / 16;
  // A poll makes one check at most. Without traces, that covers up to five blocks.
  const checks = traces ? Math.min(blocks / 2, polls) : Math.min(blocks, 5 * polls) * (1 + tokens.length);
  return polls * perPoll + blocks * perBlock + checks;
}
