import type { Usage } from "../chain/gas.js";
import type { Market } from "../chain/prices.js";
import { readRefusal } from "../chain/refusals.js";
import { getCoinBalance } from "../chain/state.js";
import { max, min, sum } from "../primitives.js";
import { demandedFeeCap, demandedMarket, demandedUsage } from "./demands.js";
import { TERMS_LAPSE_BLOCKS } from "./node-terms.js";
import type { FeeLimits } from "./pricing.js";
import { isPricedAmply } from "./pricing.js";
import type { SendingRound } from "./round.js";
import { mostCostOf, type OpenTransaction } from "./transactions.js";

/** What an attempt is priced from. */
export interface Quote<Limits> {
  readonly usage: Usage;
  readonly market: Market;
  readonly limits: Limits;
  /** It is worth signing even where it cannot outbid earlier bytes with its nonce. */
  readonly mayUndercut: boolean;
  /** It offers more than we would unless a node had asked for it. */
  readonly demanded: boolean;
  /** The attempt that is out is as good as a new one would be. */
  readonly needless: boolean;
}

function larger(a: Usage, b: Usage): Usage {
  return { gas: max(a.gas, b.gas), extraFeeWei: max(a.extraFeeWei, b.extraFeeWei) };
}

/** Where the coin is really missing, "insufficient funds" says nothing about a fee on top of gas. */
async function lacksFunds(
  { node, head, open }: SendingRound,
  { sender, nonce, attempt }: OpenTransaction,
): Promise<boolean> {
  if (readRefusal(attempt.refusal).kind !== "funds") return false;
  // Nodes want the balance to cover the sender's earlier transactions too.
  const earlier = open.filter((other) => other.sender === sender && other.nonce < nonce);
  const cost = sum([attempt, ...earlier.map((other) => other.attempt)].map(mostCostOf));
  return (await getCoinBalance(node, sender, head)) < cost;
}

/** For a new transaction, or for the next attempt of `repricing`, with what its refusals ask for beside a `fixedGas`. */
export async function quote<Limits extends FeeLimits>(
  round: SendingRound & { readonly limits: Limits },
  fresh: Usage,
  repricing?: OpenTransaction,
  fixedGas?: bigint,
): Promise<Quote<Limits>> {
  const { limits, head } = round;
  const going = await round.market();
  if (!repricing)
    return { usage: fresh, market: going, limits, mayUndercut: true, demanded: false, needless: false };

  const { attempt, attempts } = repricing;
  const stored = { gas: BigInt(attempt.gas), extraFeeWei: BigInt(attempt.extra_fee) };
  const kept = attempts.some(({ demanded }) => demanded) ? larger(fresh, stored) : fresh;
  const asked = (await lacksFunds(round, repricing))
    ? fresh
    : demandedUsage(attempt, fresh, limits.maxFeeWei);
  const usage = { ...larger(kept, asked), ...(fixedGas !== undefined && { gas: fixedGas }) };
  const ample = isPricedAmply(attempt, kept, going);
  const market = demandedMarket(attempt, going, ample);
  const demanded =
    usage.gas > kept.gas ||
    usage.extraFeeWei > kept.extraFeeWei ||
    market.tip > going.tip ||
    (ample && market.trialTip !== undefined);

  const caps = attempts
    .filter((each) => each === attempt || head.number - (each.sent_block ?? 0) < TERMS_LAPSE_BLOCKS)
    .flatMap((each) => demandedFeeCap(each) ?? []);
  const overCap = demandedFeeCap(attempt) !== undefined;
  // A node that refused the tip holds no bytes to outbid, and the tip can rise where the fee cap no longer can.
  const needsTip =
    readRefusal(attempt.refusal).kind === "underpriced" &&
    BigInt(attempt.tip) < min(BigInt(attempt.max_fee), max(market.tip, market.trialTip ?? 0n));
  return {
    usage,
    market,
    limits: { ...limits, feeCapWei: min(limits.feeCapWei, ...caps) },
    mayUndercut: overCap || needsTip,
    demanded,
    needless: ample && !demanded && !overCap,
  };
}
