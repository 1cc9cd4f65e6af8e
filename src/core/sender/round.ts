import type { Logger } from "pino";
import { keccak256 } from "viem";
import { type Authorization, authorizationsIn } from "../chain/authorizations.js";
import type { Header } from "../chain/blocks.js";
import type { Margin, Usage } from "../chain/gas.js";
import type { Node } from "../chain/node.js";
import type { Market, Price } from "../chain/prices.js";
import type { Call } from "../chain/state.js";
import { getNonce } from "../chain/state.js";
import type { SendingKey } from "../keys/keyring.js";
import type { Address, Hex } from "../primitives.js";
import type { Db } from "../store/schema.js";
import type { NodeTerms } from "./node-terms.js";
import type { FeeLimits } from "./pricing.js";
import type { OpenTransaction } from "./transactions.js";
import { nonceAfterUsed, priceOf } from "./transactions.js";

/** What one round of decisions about transactions shares. It is all as of `head`, the scanned block. */
export interface SendingRound {
  readonly db: Db;
  readonly node: Node;
  readonly log: Logger;
  readonly head: Header;
  readonly limits: FeeLimits;
  readonly terms: NodeTerms;
  readonly chainId: number;
  /** The owner's transactions that no block holds yet. */
  readonly open: readonly OpenTransaction[];
  /** Undefined where the call would revert, or would not fit in a transaction together with the spare gas. */
  estimate(request: Call, margin?: Margin): Promise<Usage | undefined>;
  market(): Promise<Market>;
}

export interface Draft extends Usage, Price {
  readonly nonce: number;
  readonly to: Address;
  readonly data: Hex;
  readonly value: bigint;
  readonly authorizations?: readonly Authorization[];
  /** It offers more than we would unless a node had asked for it. */
  readonly demanded?: boolean;
}

export interface Signed extends Draft {
  readonly sender: Address;
  readonly raw: Hex;
  readonly hash: Hex;
}

export function signDraft({ chainId, head }: SendingRound, key: SendingKey, draft: Draft): Signed {
  const { nonce, to, data, value, gas, maxFee, tip, authorizations = [] } = draft;
  const fees = { maxFeePerGas: maxFee, maxPriorityFeePerGas: tip };
  const form =
    authorizations.length > 0
      ? ({ type: "eip7702", authorizationList: authorizations, ...fees } as const)
      : head.baseFee === undefined
        ? ({ type: "legacy", gasPrice: maxFee } as const)
        : ({ type: "eip1559", ...fees } as const);
  const raw = key.signTransaction({ chainId, nonce, to, data, value, gas, ...form });
  return { ...draft, sender: key.address, raw, hash: keccak256(raw) };
}

/** Signatures are deterministic, so only a row that this key wrote gives its own hash again. */
export function hasSigned(round: SendingRound, key: SendingKey, transaction: OpenTransaction): boolean {
  const { sender, nonce, recipient: to, data, attempt } = transaction;
  const stored = { value: BigInt(attempt.value), gas: BigInt(attempt.gas), ...priceOf(attempt) };
  const authorizations = authorizationsIn(attempt.raw);
  const { hash } = signDraft(round, key, { nonce, to, data, authorizations, ...stored, extraFeeWei: 0n });
  if (hash !== attempt.hash)
    round.log.error({ sender, nonce }, "a transaction in the database was not signed by its sender");
  return hash === attempt.hash;
}

/** The first nonce unused at the head. A stale node cannot lower it, since the books have seen every block. */
export async function unusedNonce({ db, node, head }: SendingRound, sender: Address): Promise<number> {
  return Math.max(await nonceAfterUsed(db, sender), await getNonce(node, sender, head));
}

/**
 * Why a transaction can never be mined as things stand. `taken`: no block showed what used its nonce, as when a
 * stolen key's EIP-7702 authorization did. `gap`: a reorg took an earlier transaction that we do not send.
 */
export async function findNonceFault(
  round: SendingRound,
  { sender, nonce }: OpenTransaction,
): Promise<"taken" | "gap" | undefined> {
  const unused = await unusedNonce(round, sender);
  if (unused > nonce) return "taken";
  const hasPredecessor = round.open.some((other) => other.sender === sender && other.nonce === nonce - 1);
  return unused < nonce && !hasPredecessor ? "gap" : undefined;
}
