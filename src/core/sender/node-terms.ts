import { effectiveTip, type Market } from "../chain/prices.js";
import { readRefusal } from "../chain/refusals.js";
import { max } from "../primitives.js";
import type { AttemptRow } from "../store/tables/sender.js";
import { gasFeeOf, priceOf } from "./transactions.js";

/** Then transactions go out on ordinary terms again, and a node that still objects says so again. */
export const TERMS_LAPSE_BLOCKS = 100;

type Term = "minTip" | "minPrice" | "extraFeeWei" | "feeCapWei" | "batchSize";

/**
 * What refusals have shown about the node, so that not every transaction has to be refused first. It is only a
 * short cut, so it is kept in memory. A term that costs money is kept only once meeting it got a transaction accepted.
 */
export class NodeTerms {
  readonly #terms = new Map<Term, { value: bigint; until: number }>();

  get(term: Term, blockNumber: number): bigint | undefined {
    const known = this.#terms.get(term);
    return known && blockNumber < known.until ? known.value : undefined;
  }

  set(term: Term, value: bigint, blockNumber: number): void {
    this.#terms.set(term, { value, until: blockNumber + TERMS_LAPSE_BLOCKS });
  }

  /** The market, with the least tip that the node takes. */
  applyTo({ baseFee, tip }: Market, blockNumber: number): Market {
    const [minTip = 0n, minPrice = 0n] = [this.get("minTip", blockNumber), this.get("minPrice", blockNumber)];
    return { baseFee, tip: max(tip, minTip, minPrice - (baseFee ?? 0n)) };
  }

  /** The node has taken `accepted`, right after it refused the attempt before. */
  learn(
    refused: AttemptRow,
    accepted: AttemptRow,
    head: { number: number; baseFee: bigint | undefined },
  ): void {
    const refusal = readRefusal(refused.refusal);
    if (refusal.kind === "funds" && accepted.demanded)
      this.set("extraFeeWei", BigInt(accepted.extra_fee), head.number);
    if (refusal.kind !== "underpriced") return;
    const { minTip, minPrice } = refusal;
    const tip = effectiveTip(priceOf(accepted), head.baseFee);
    if (minPrice !== undefined && minPrice <= BigInt(accepted.max_fee))
      this.set("minPrice", minPrice, head.number);
    else this.set("minTip", minTip !== undefined && minTip < tip ? minTip : tip, head.number);
  }

  /** The node has taken bytes that it refused before, so what they fall short of holds no more. */
  unlearn(accepted: AttemptRow): void {
    const { tip, maxFee } = priceOf(accepted);
    const offered = { minTip: tip, minPrice: maxFee, extraFeeWei: BigInt(accepted.extra_fee) };
    for (const [term, { value }] of this.#terms) {
      if (term === "batchSize") continue;
      if (term === "feeCapWei" ? gasFeeOf(accepted) > value : offered[term] < value) this.#terms.delete(term);
    }
  }
}
