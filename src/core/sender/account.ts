import { bid, ceilingFor, type Limits, priceLimit } from "../../deposits/sweeps/policy.js";
import type { WaitingReason } from "../../deposits/sweeps/reasons.js";
import type { Round } from "../../deposits/sweeps/round.js";
import { undefinedIf } from "../chain/errors.js";
import type { Usage } from "../chain/gas.js";
import { choosePrice, type Price } from "../chain/prices.js";
import { type Call, getCoinBalance } from "../chain/state.js";
import { checksummed } from "../eip55.js";
import { appendEvents } from "../events/outbox.js";
import { readProgress, updateProgress } from "../installation/state.js";
import { type Address, type Hex, max, sum } from "../primitives.js";
import type { Db } from "../store/schema.js";
import { quote } from "./quotes.js";
import { mostFeeOf, type Signed } from "./sender.js";
import { mostCostOf, type OpenTransaction, priceToBeat } from "./transactions.js";

/** What geth guarantees to hold for one sender. */
const MAX_IN_FLIGHT = 16;

interface TankCall extends Call {
  readonly to: Address;
}

interface TankState {
  readonly balance: bigint;
  /** Nodes want the balance to cover all of a sender's transactions at once. */
  available: bigint;
  nonce: number;
}

function ceilingOf(usage: Usage, limits: Limits, budget: bigint | undefined): bigint {
  return budget === undefined ? priceLimit(usage, limits) : ceilingFor(budget, usage, limits);
}

/** The gas tank during one round: it hands out nonces, and never promises more than it holds. */
export class GasTank {
  /** What the sweeps that it turned away would have cost. */
  #lacking = 0n;
  #hasPaid = false;
  #state: Promise<TankState> | undefined;
  readonly #inFlight: { nonce: number; recipient: Address; data: Hex }[];

  constructor(
    private readonly round: Round,
    readonly address: Address,
  ) {
    this.#inFlight = round.open.filter(({ sender }) => sender === address);
  }

  isSending({ to, data = "0x" }: TankCall): boolean {
    return this.#inFlight.some((transaction) => transaction.recipient === to && transaction.data === data);
  }

  hasNothingAfter(transaction: OpenTransaction): boolean {
    return this.#inFlight.every(({ nonce }) => nonce <= transaction.nonce);
  }

  /** With one wei for the value, or a tank that is low would get an error in place of an estimate. */
  async estimate({ value, ...request }: TankCall, spareGas = 0n): Promise<Usage | undefined> {
    const { balance } = await this.#read();
    const nominal = value && balance > 0n ? { value: 1n } : {};
    return this.round.estimate({ ...request, ...nominal, from: this.address }, spareGas);
  }

  /** The caller must store what it gets, or the nonce leaves a gap. `budget` limits the fee. */
  async sign(request: TankCall, usage: Usage, budget?: bigint): Promise<Signed | WaitingReason> {
    const [state, market] = [await this.#read(), await this.round.market()];
    const price = choosePrice(market, { ceiling: ceilingOf(usage, this.round.limits, budget) });
    if (!price) return "gas_price_too_high";
    const { to, data = "0x", value = 0n } = request;
    const cost = value + mostFeeOf({ ...usage, ...price });
    if (cost > state.available) {
      this.#lacking += cost;
      return "gas_tank_empty";
    }
    if (this.#inFlight.length >= MAX_IN_FLIGHT) return "gas_tank_busy";
    while (this.#inFlight.some(({ nonce }) => nonce === state.nonce)) state.nonce++;
    const { nonce } = state;
    const draft = {
      key: "gas-tank",
      sender: this.address,
      nonce,
      to,
      data,
      value,
      ...usage,
      ...price,
    } as const;
    const signed = this.round.sender.sign(draft, this.round.head);
    state.available -= cost;
    this.#hasPaid = true;
    this.#inFlight.push({ nonce, recipient: to, data });
    return signed;
  }

  /** Returns why not, where it is not repriced now: `queued` where there is no need. */
  async reprice(transaction: OpenTransaction, budget?: bigint): Promise<Signed | WaitingReason> {
    const { sender, nonce, recipient: to, data, attempt, attempts } = transaction;
    const value = BigInt(attempt.value);
    const signAt = (terms: Usage & Price & { demanded?: boolean }): Signed =>
      this.round.sender.sign({ key: "gas-tank", sender, nonce, to, data, value, ...terms }, this.round.head);
    // Signatures are deterministic, so only a row that this key wrote gives its own hash again.
    const stored = { gas: BigInt(attempt.gas), maxFee: BigInt(attempt.max_fee), tip: BigInt(attempt.tip) };
    if (signAt({ ...stored, extraFeeWei: 0n }).hash !== attempt.hash) {
      this.round.log.error({ nonce }, "a transaction in the database was not signed by the gas tank");
      return "queued";
    }
    // It has to be mined even if it is bound to revert by now, since later nonces wait for it.
    const fresh = await this.estimate({ to, data, value }).catch(undefinedIf("insufficient_funds"));
    const estimate = {
      // Not the last attempt's, or the bounds on what a node may demand would grow with each demand.
      gas: max(BigInt((attempts[0] ?? attempt).gas), fresh?.gas ?? 0n),
      extraFeeWei: fresh?.extraFeeWei ?? BigInt(attempt.extra_fee),
    };
    const state = await this.#read();
    const { usage, market, limits, mayUndercut, demanded, needless } = await quote(
      this.round,
      estimate,
      transaction,
    );
    if (needless) return "queued";
    const replaces = await priceToBeat(this.round.db, sender, nonce);
    const ceiling = ceilingOf(usage, limits, budget);
    const price = bid(market, { ceiling, replaces }, mayUndercut);
    if (!price) return ceiling < priceLimit(usage, limits) ? "fee_too_high" : "gas_price_too_high";
    const more = value + mostFeeOf({ ...usage, ...price }) - mostCostOf(attempt);
    if (more > state.available) {
      this.#lacking += more;
      return "gas_tank_empty";
    }
    state.available -= more;
    this.#hasPaid = true;
    return signAt({ ...usage, ...price, demanded });
  }

  /** Call after the round's changes. A shortage gets one event, and lasts until the tank pays again and no sweep waits for it. */
  async report(db: Db): Promise<void> {
    const state = await this.#state?.catch(() => undefined);
    if (state) await updateProgress(db, { tank_balance: state.balance.toString() });
    const { tank_low } = await readProgress(db);
    if (state && this.#lacking > 0n && !tank_low) {
      const needed = state.balance - state.available + this.#lacking;
      const data = {
        address: checksummed(this.address),
        balance: state.balance.toString(),
        needed: needed.toString(),
      };
      this.round.log.warn(data, "the gas tank is low, and sweeps wait for it");
      await appendEvents(db, [{ event: "gas-tank.low", subject: "gas-tank", data }]);
      await updateProgress(db, { tank_low: 1 });
    } else if (tank_low && this.#hasPaid && this.#lacking === 0n) {
      const waiting = await db
        .selectFrom("sweeps")
        .select("id")
        .where("status", "=", "WAITING")
        .where("reason", "=", "gas_tank_empty")
        .limit(1)
        .executeTakeFirst();
      if (!waiting) await updateProgress(db, { tank_low: 0 });
    }
  }

  #read(): Promise<TankState> {
    const { node, sender, head, open } = this.round;
    this.#state ??= (async () => {
      const balance = await getCoinBalance(node, this.address, head);
      const promised = sum(
        open.filter((own) => own.sender === this.address).map(({ attempt }) => mostCostOf(attempt)),
      );
      return { balance, available: balance - promised, nonce: await sender.unusedNonce(this.address, head) };
    })();
    return this.#state;
  }
}
