import { toEventSelector, zeroAddress } from "viem";
import { type Address, type Asset, type Hex, min, NATIVE } from "../../src/core/primitives.js";
import {
  CUSTOMER,
  DELEGATE,
  FACTORY,
  FEE_COLLECTOR,
  FEE_TOKEN,
  PLAIN_TOKEN,
  POOL,
  realAsset,
  TANK,
  TWIN_TOKEN,
} from "./cast.js";
import type { Scenario } from "./scenario.js";
import type { State } from "./state.js";
import type { Action, Call, Payment, Way } from "./transactions.js";

/** The truth about one movement of value, whatever logs and traces show of it. */
export interface Move {
  readonly source: "transaction" | "internal" | "token" | "withdrawal" | "reward" | "rebase" | "fee";
  readonly from: Address;
  readonly to: Address;
  readonly asset: Asset;
  readonly sent: bigint;
  readonly received: bigint;
}

export interface Frame extends Payment {
  readonly from: Address;
  readonly way: Way;
}

const TRANSFER = toEventSelector("Transfer(address,address,uint256)");
const ODD_TRANSFER = toEventSelector("Moved(address,address,uint256)");
const FLUSHED = toEventSelector("Flushed(address,address,uint256)");
const SKIPPED = toEventSelector("Skipped(address)");

export const word = (value: bigint | number | Hex) =>
  (typeof value === "string" ? value.slice(2) : value.toString(16)).padStart(64, "0");

/** What the delegate contract needs for one transfer. */
const ORDER_GAS = 34_000n;

export function gasNeeded(
  call: Pick<Call, "to" | "action" | "authorizations">,
  scenario: Scenario,
  state?: State,
) {
  const { to, action, authorizations = [] } = call;
  const authorizing = 25_000n * BigInt(authorizations.length);
  if (action.kind === "batch")
    return 23_000n + authorizing + (4_000n + min(action.gasEach, ORDER_GAS)) * BigInt(action.orders.length);
  if (action.kind === "none" && state?.delegates.has(to)) return 21_055n;
  if (action.kind === "none")
    return authorizing + (to === POOL && scenario.poolIsContract ? 27_000n : 21_000n);
  return action.kind === "flush" ? 30_000n + 50_000n * BigInt(action.forwarders.length) : 52_000n;
}

/** Runs one call on a copy of the state. Where it has not `succeeded`, the rest is to be thrown away. */
export class Execution {
  readonly state: State;
  readonly succeeded: boolean;
  readonly moves: Move[] = [];
  readonly frames: Frame[] = [];
  readonly logs: { address: Address; topics: Hex[]; data: Hex }[] = [];
  output: Hex = "0x";

  constructor(
    before: State,
    call: Call,
    private readonly scenario: Scenario,
  ) {
    this.state = before.copy();
    this.succeeded = this.#run(call);
  }

  #run({ from, to, value, action }: Call) {
    const { switches } = this.state;
    if (to === POOL && switches.has("pool_rejects")) return false;
    if (value > 0n) this.#move("transaction", from, to, NATIVE, value);
    switch (action.kind) {
      case "none":
      case "revert":
        return action.kind === "none";
      case "payout":
        for (const payment of action.payments) this.#payInside({ ...payment, from: to });
        return true;
      case "tokens":
        this.output = `0x${word(1)}`;
        return action.payments.every((payment) => this.#transfer(to, action.owner, payment));
      case "flush":
        // A call to an address without code succeeds, and does nothing.
        if (switches.has("factory_deployed")) this.#flush(action);
        return true;
      case "batch":
        if (!switches.has("delegate_deployed")) return true;
        if (from === TANK) this.#sweep(action);
        return from === TANK;
      case "rebase":
        for (const holder of action.holders) {
          const growth = this.state.balance(holder, PLAIN_TOKEN) / 100n;
          if (growth > 0n) this.#move("rebase", CUSTOMER, holder, PLAIN_TOKEN, growth);
        }
        return true;
      case "switch":
        if (switches.has(action.name) === action.on) return false;
        switches[action.on ? "add" : "delete"](action.name);
        return true;
    }
  }

  #sweep({ token, gasEach, orders }: Extract<Action, { kind: "batch" }>) {
    for (const { holder, amount } of orders) {
      const runs = this.state.delegates.get(holder) === DELEGATE && gasEach >= ORDER_GAS;
      if (!runs || !this.#transfer(token, holder, { to: POOL, amount }))
        this.logs.push({ address: DELEGATE, topics: [SKIPPED, `0x${word(holder)}`], data: "0x" });
    }
  }

  #payInside(frame: Frame) {
    this.frames.push(frame);
    if (frame.way === "call" || frame.way === "self_destruct")
      this.#move("internal", frame.from, frame.to, NATIVE, frame.amount);
  }

  #transfer(called: Address, from: Address, { to, amount }: Payment) {
    const token = realAsset(called);
    const { switches } = this.state;
    if (token === PLAIN_TOKEN && (switches.has("token_paused") || switches.has("token_hides"))) return false;
    if (token === PLAIN_TOKEN && switches.has(from)) return false;
    if (from !== CUSTOMER && this.state.balance(from, token) < amount) return false;
    const fee = token === FEE_TOKEN ? amount / 100n : 0n;
    const logged = this.scenario.tokenLogsItsFee ? fee : 0n;
    if (amount > 0n) this.#move("token", from, to, token, amount, amount - fee);
    const trick = token === PLAIN_TOKEN && this.scenario.tokenTrick;
    for (const emitter of trick === "twin that logs" ? [PLAIN_TOKEN, TWIN_TOKEN] : [called])
      this.#log(emitter, trick === "odd logs" ? ODD_TRANSFER : TRANSFER, from, to, amount - logged);
    if (logged > 0n) this.#log(token, TRANSFER, from, FEE_COLLECTOR, logged);
    return true;
  }

  #flush({ asset, forwarders, thenPays }: Extract<Action, { kind: "flush" }>) {
    const moved = forwarders.map((from) => {
      const amount = this.state.shown(from, asset);
      if (amount === 0n || (asset !== NATIVE && !this.#transfer(asset, from, { to: POOL, amount })))
        return 0n;
      const coin = this.state.balance(from, NATIVE);
      if (coin > 0n) {
        this.#payInside({ from, to: POOL, amount: coin, way: "self_destruct" });
        this.#log(FACTORY, FLUSHED, from, zeroAddress, coin);
      }
      if (asset !== NATIVE) this.#log(FACTORY, FLUSHED, from, asset, amount);
      return amount;
    });
    this.output = `0x${[32, moved.length, ...moved].map(word).join("")}`;
    if (!thenPays) return;
    const frame = { ...thenPays, from: CUSTOMER, way: "call" } as const;
    if (moved[forwarders.indexOf(thenPays.to)]) this.frames.push(frame);
    else this.#payInside(frame);
  }

  #move(source: Move["source"], from: Address, to: Address, asset: Asset, sent: bigint, received = sent) {
    this.state.add(from, asset, -sent);
    this.state.add(to, asset, received);
    this.moves.push({ source, from, to, asset, sent, received });
  }

  #log(address: Address, topic: Hex, first: Address, second: Address, amount: bigint) {
    const topics: Hex[] = [topic, `0x${word(first)}`, `0x${word(second)}`];
    this.logs.push({ address, topics, data: `0x${word(amount)}` });
  }
}
