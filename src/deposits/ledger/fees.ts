import { asAmount, optional } from "../../core/chain/answers.js";
import type { Transaction } from "../../core/chain/blocks.js";
import type { Receipt } from "../../core/chain/receipts.js";
import { max, min } from "../../core/primitives.js";

/** A rollup may charge up to this beside gas without a word in the receipt. */
const UNSTATED_FEE_WEI = 10n ** 15n;

/**
 * Some nodes' receipts state a wrong price. The signed transaction gives the highest that can be true, and
 * balances may then raise the fee: one that is booked too high would come back as a deposit.
 */
export function feeOf(
  transaction: Transaction,
  receipt: Receipt | undefined,
  baseFee: bigint | undefined,
): { least: bigint; most: bigint } {
  const amount = (field: unknown): bigint | undefined => optional(field, asAmount);
  const { feeWei = 0n, gasUsed = 0n, gasPrice = 0n } = receipt ?? {};
  const maxFee = amount(transaction.maxFeePerGas) ?? amount(transaction.gasPrice) ?? gasPrice;
  const price = min(maxFee, (baseFee ?? maxFee) + (amount(transaction.maxPriorityFeePerGas) ?? maxFee));
  return {
    least: feeWei - gasUsed * max(0n, gasPrice - price),
    most: feeWei + (amount(transaction.gas) ?? gasUsed) * maxFee + UNSTATED_FEE_WEI,
  };
}
