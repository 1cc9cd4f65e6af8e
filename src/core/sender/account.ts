import { authorizationsIn } from "../chain/authorizations.js";
import { BadAnswer, undefinedIf } from "../chain/errors.js";
import type { Margin, Usage } from "../chain/gas.js";
import { choosePrice } from "../chain/prices.js";
import { type Call, getCoinBalance } from "../chain/state.js";
import type { SendingKey } from "../keys/keyring.js";
import { type Address, type Hex, max, sum } from "../primitives.js";
import type { FeeLimits } from "./pricing.js";
import { bid, ceilingFor, mostFeeOf, priceLimit } from "./pricing.js";
import { quote } from "./quotes.js";
import type { SendingRound } from "./round.js";
import { type Draft, hasSigned, type Signed, signDraft, unusedNonce } from "./round.js";
import { gasFeeOf, mostCostOf, type OpenTransaction, priceToBeat } from "./transactions.js";

/** What geth guarantees to hold for one sender. */
export const GUARANTEED_SLOTS = 16;

/**
 * Beyond those slots, an account keeps this many times its transactions' fees unpromised. With all of its balance
 * promised it could reprice none of them, and a rise in fees would stop it until a refill.
 */
const REPRICING_RESERVE = 8n;

export interface AccountCall extends Call {
  readonly to: Address;
}

/** Why an account signs nothing now. `fee_too_high` is for the caller's budget, and `gas_price_too_high` for the limits. */
export type Obstacle = "gas_price_too_high" | "fee_too_high" | "account_empty" | "account_busy";

interface AccountState {
  readonly balance: bigint;
  /** Nodes want the balance to cover all of a sender's transactions at once. */
  available: bigint;
  /** The part of what is promised that is for gas. */
  fees: bigint;
  nonce: number;
}

/** How an account has fared in a round. */
export interface Funding {
  readonly balance: bigint;
  /** The balance that would have paid for all that was asked. Undefined where it did. */
  readonly needed: bigint | undefined;
  readonly hasPaid: boolean;
}

function ceilingOf(usage: Usage, limits: FeeLimits, budget: bigint | undefined): bigint {
  return budget === undefined ? priceLimit(usage, limits) : ceilingFor(budget, usage, limits);
}

/** An account with many transactions in flight, during one round: it hands out nonces, and never promises more than it holds. */
export class Account {
  readonly address: Address;
  /** What the calls that it turned away would have cost. */
  #lacking = 0n;
  #hasPaid = false;
  #state: Promise<AccountState> | undefined;
  readonly #inFlight: { nonce: number; recipient: Address; data: Hex }[];

  constructor(
    private readonly round: SendingRound,
    private readonly key: SendingKey,
    private readonly maxInFlight = GUARANTEED_SLOTS,
  ) {
    this.address = key.address;
    this.#inFlight = round.open.filter(({ sender }) => sender === key.address);
  }

  get isFull(): boolean {
    return this.#inFlight.length >= this.maxInFlight;
  }

  /** Whether `value` is more than it has left to promise. */
  async lacks(value: bigint): Promise<boolean> {
    const isShort = value > (await this.#read()).available;
    if (isShort) this.#lacking += value;
    return isShort;
  }

  isSending({ to, data = "0x" }: AccountCall): boolean {
    return this.#inFlight.some((transaction) => transaction.recipient === to && transaction.data === data);
  }

  hasNothingAfter(transaction: OpenTransaction): boolean {
    return this.#inFlight.every(({ nonce }) => nonce <= transaction.nonce);
  }

  /** With one wei for the value, or an account that is low would get an error in place of an estimate. */
  async estimate({ value, ...request }: AccountCall, margin?: Margin): Promise<Usage | undefined> {
    const { balance } = await this.#read();
    const nominal = value && balance > 0n ? { value: 1n } : {};
    return this.round.estimate({ ...request, ...nominal, from: this.address }, margin);
  }

  /** The caller must store what it gets, or the nonce leaves a gap. `budget` limits the fee. */
  sign(request: AccountCall, usage: Usage, budget?: bigint): Promise<Signed | Obstacle> {
    return this.#signNext(request, usage, budget);
  }

  /** A no-op with the lowest free nonce, however many are in flight: they all wait for it, as `waiting` does. */
  async fillGap(waiting: OpenTransaction): Promise<Signed | Obstacle | undefined> {
    if (!hasSigned(this.round, this.key, waiting)) return undefined;
    return this.#signNext({ to: this.address }, await this.#noOpUsage(), undefined, true);
  }

  async #signNext(
    request: AccountCall,
    usage: Usage,
    budget: bigint | undefined,
    fillsGap = false,
  ): Promise<Signed | Obstacle> {
    const [state, market] = [await this.#read(), await this.round.market()];
    const price = choosePrice(market, { ceiling: ceilingOf(usage, this.round.limits, budget) });
    if (!price) return "gas_price_too_high";
    const { to, data = "0x", value = 0n, authorizations = [] } = request;
    const cost = value + mostFeeOf({ ...usage, ...price });
    if (cost > state.available) {
      this.#lacking += cost;
      return "account_empty";
    }
    const fee = cost - value;
    const isTooTight =
      this.#inFlight.length >= GUARANTEED_SLOTS &&
      state.available - cost < (state.fees + fee) * REPRICING_RESERVE;
    if (!fillsGap && (this.isFull || isTooTight)) return "account_busy";
    const taken = new Set(this.#inFlight.map(({ nonce }) => nonce));
    while (taken.has(state.nonce)) state.nonce++;
    const { nonce } = state;
    const signed = signDraft(this.round, this.key, {
      nonce,
      to,
      data,
      value,
      authorizations,
      ...usage,
      ...price,
    });
    state.available -= cost;
    state.fees += fee;
    this.#hasPaid = true;
    this.#inFlight.push({ nonce, recipient: to, data });
    return signed;
  }

  /** Undefined where there is no need. With `fixedGas`, the call is not estimated again. */
  async reprice(
    transaction: OpenTransaction,
    budget?: bigint,
    fixedGas?: bigint,
  ): Promise<Signed | Obstacle | undefined> {
    const { sender, nonce, recipient: to, data, attempt, attempts } = transaction;
    const value = BigInt(attempt.value);
    if (!hasSigned(this.round, this.key, transaction)) return undefined;
    const authorizations = authorizationsIn(attempt.raw);
    // It has to be mined even if it is bound to revert by now, since later nonces wait for it.
    const fresh = fixedGas
      ? undefined
      : await this.estimate({ to, data, value, authorizations }).catch(undefinedIf("insufficient_funds"));
    const estimate = {
      // Not the last attempt's, or the bounds on what a node may demand would grow with each demand.
      gas: max(BigInt((attempts[0] ?? attempt).gas), fresh?.gas ?? 0n),
      extraFeeWei: fresh?.extraFeeWei ?? BigInt(attempt.extra_fee),
    };
    const { usage, market, limits, mayUndercut, demanded, needless } = await quote(
      this.round,
      estimate,
      transaction,
      fixedGas,
    );
    if (needless) return undefined;
    const replaces = await priceToBeat(this.round.db, sender, nonce);
    const ceiling = ceilingOf(usage, limits, budget);
    const price = bid(market, { ceiling, replaces }, mayUndercut);
    if (!price) return ceiling < priceLimit(usage, limits) ? "fee_too_high" : "gas_price_too_high";
    return this.#signInstead(transaction, {
      nonce,
      to,
      data,
      value,
      authorizations,
      ...usage,
      ...price,
      demanded,
    });
  }

  /** A no-op that outbids `transaction`, so that its nonce is used although the transaction cannot or should not be. */
  async replaceWithNoOp(
    transaction: OpenTransaction,
    { mayUndercut = false } = {},
  ): Promise<Signed | Obstacle | undefined> {
    const { db, limits } = this.round;
    const { sender, nonce, attempts } = transaction;
    if (!hasSigned(this.round, this.key, transaction)) return undefined;
    const usage = await this.#noOpUsage();
    const terms = { ceiling: priceLimit(usage, limits), replaces: await priceToBeat(db, sender, nonce) };
    // No node holds bytes that it refused.
    const price = bid(
      await this.round.market(),
      terms,
      mayUndercut || attempts.every(({ refusal }) => refusal),
    );
    if (!price) return "gas_price_too_high";
    return this.#signInstead(transaction, { nonce, to: sender, data: "0x", value: 0n, ...usage, ...price });
  }

  async #signInstead({ attempt }: OpenTransaction, draft: Draft): Promise<Signed | Obstacle> {
    const state = await this.#read();
    const more = draft.value + mostFeeOf(draft) - mostCostOf(attempt);
    if (more > state.available) {
      this.#lacking += more;
      return "account_empty";
    }
    state.available -= more;
    this.#hasPaid = true;
    return signDraft(this.round, this.key, draft);
  }

  async #noOpUsage(): Promise<Usage> {
    const usage = await this.round.estimate({ from: this.address, to: this.address });
    if (!usage) throw new BadAnswer("the node says that a no-op reverts");
    return usage;
  }

  /** Undefined where the round had no need of its balance. */
  async funding(): Promise<Funding | undefined> {
    const state = await this.#state?.catch(() => undefined);
    if (!state) return undefined;
    const { balance, available } = state;
    const needed = this.#lacking > 0n ? balance - available + this.#lacking : undefined;
    return { balance, needed, hasPaid: this.#hasPaid };
  }

  #read(): Promise<AccountState> {
    const { node, head, open } = this.round;
    this.#state ??= (async () => {
      const balance = await getCoinBalance(node, this.address, head);
      const attempts = open.filter((own) => own.sender === this.address).map(({ attempt }) => attempt);
      const available = balance - sum(attempts.map(mostCostOf));
      return {
        balance,
        available,
        fees: sum(attempts.map(gasFeeOf)),
        nonce: await unusedNonce(this.round, this.address),
      };
    })();
    return this.#state;
  }
}
