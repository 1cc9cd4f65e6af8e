import { encodeTransfer } from "../../src/core/chain/tokens.js";
import { CURVE_ORDER } from "../../src/core/keys/curve.js";
import { type Address, type Asset, type Hex, max, NATIVE } from "../../src/core/primitives.js";
import {
  CUSTOMER,
  ETHER,
  FACTORY,
  GWEI,
  isKey,
  PAYOUT_CONTRACT,
  TANK,
  THIEF,
  TOKEN_MINIMUM,
  UNLISTED_TOKEN,
} from "./cast.js";
import { listedTokens } from "./scenario.js";
import type { Switch } from "./state.js";
import type { Action, Transaction, Way } from "./transactions.js";
import { CALM_BASE_FEE, type World } from "./world.js";

const WAYS: Way[] = ["call", "call", "call", "self_destruct", "undone", "delegated"];

/** What customers, strangers, thieves and the fee market do. */
export class Traffic {
  #serial = 0;
  readonly #everFrozen = new Set<Address>();

  constructor(private readonly world: World) {}

  /** One block's worth of it, and the block. */
  play() {
    const { world } = this;
    const { scenario, random } = world;
    for (let count = random.pick([0, 0, 1, 1, 2]); count > 0; count--) this.#deposit();
    if (world.strikes(scenario.unseenIncome)) this.#income("reward");
    if (world.strikes(scenario.strangersFlushes)) this.#flush();
    if (world.strikes(scenario.thefts)) this.steal([...world.addresses.filter(isKey), TANK]);
    if (world.strikes(scenario.refusals)) this.toggleRefusal();
    this.#playTrick();
    if (scenario.freezes && world.strikes(scenario.freezes)) this.#toggleFreeze();
    if (scenario.replays && world.strikes(scenario.replays)) this.#replayAuthorizations();
    if (world.strikes(0.05)) this.fillTank(random.pick([ETHER / 10_000n, ETHER / 100n, ETHER]));
    this.endBlock();
  }

  /** Moves the base fee, and mines a block or a fork. */
  endBlock() {
    const { world } = this;
    const { scenario, random } = world;
    if (world.strikes(scenario.feeSpikes)) world.baseFee = BigInt(random.pick([2, 5, 30, 150, 400])) * GWEI;
    else world.baseFee = max(CALM_BASE_FEE, (world.baseFee * BigInt(random.between(3, 9))) / 8n);
    if (world.strikes(scenario.reorgs)) world.reorg();
    else world.mine();
  }

  /** Ends all trouble, and fixes what an operator would. */
  calmDown() {
    const { world } = this;
    world.stormy = false;
    world.baseFee = CALM_BASE_FEE;
    world.mine();
    this.#set("token_paused", false);
    this.#set("token_hides", false);
    this.#set("pool_rejects", false);
    for (const address of this.#everFrozen) this.#set(address, false);
    this.fillTank(10n * ETHER);
    world.mine();
  }

  fillTank(value: bigint) {
    this.send(TANK, { kind: "none" }, { value });
  }

  /** The next block will hold it. */
  pay(to: Address, amount: bigint, token?: Address) {
    return token
      ? this.send(token, { kind: "tokens", owner: CUSTOMER, payments: [{ to, amount }] })
      : this.send(to, { kind: "none" }, { value: amount });
  }

  /** As a wallet pays. Unlike `pay`, the call itself names the address and the amount, whatever its `action` does. */
  transfer(token: Address, to: Address, amount: bigint, action?: Action) {
    const honest: Action = { kind: "tokens", owner: CUSTOMER, payments: [{ to, amount }] };
    return this.send(token, action ?? honest, { input: encodeTransfer(to, amount) });
  }

  #deposit() {
    const { random, scenario, addresses } = this.world;
    const some = <T>(make: () => T) =>
      Array.from({ length: random.pick([1, 1, 2, 4, addresses.length]) }, make);
    const kind = random.pick([
      "direct",
      "direct",
      "payout",
      "withdrawal",
      ...scenario.tokens,
      ...listedTokens(scenario),
    ]);
    if (kind === "withdrawal") {
      this.#income(kind);
    } else if (kind === "direct") {
      const action = { kind: random.chance(0.05) ? "revert" : "none" } as const;
      this.send(random.pick(addresses), action, { value: this.#coins() });
    } else if (kind === "payout") {
      const payments = some(() => ({
        to: random.pick(addresses),
        amount: this.#coins(),
        way: random.pick(WAYS),
      }));
      this.send(PAYOUT_CONTRACT, { kind: "payout", payments });
    } else {
      // In round hundreds, so that a fee of 1% is exact however it is shared out.
      const amount = () =>
        random.pick([0n, 100n, TOKEN_MINIMUM / 2n, BigInt(random.between(5, 5_000)) * 10n ** 6n]);
      const payments = some(() => ({ to: random.pick(addresses), amount: amount() }));
      const token = random.chance(0.1) ? UNLISTED_TOKEN : (kind as Address);
      const [only] = payments.length === 1 && random.chance(0.7) ? payments : [];
      if (only)
        this.transfer(token, only.to, only.amount, random.chance(0.1) ? { kind: "revert" } : undefined);
      else this.send(token, { kind: "tokens", owner: CUSTOMER, payments });
    }
  }

  /** From dust, by way of amounts near a sweep's fee, to more than 64 bits hold. */
  #coins() {
    const { random } = this.world;
    const unit = random.pick([GWEI, ETHER / 10n ** 6n, ETHER / 10n ** 4n, ETHER / 100n, ETHER]);
    return BigInt(random.between(1, 99)) * unit;
  }

  #income(source: "withdrawal" | "reward") {
    const { random, addresses, waiting } = this.world;
    waiting.push({ source, index: ++this.#serial, to: random.pick(addresses), amount: this.#coins() });
  }

  #flush() {
    const { random, addresses, scenario, chain } = this.world;
    const forwarders = addresses.filter((address) => !isKey(address) && random.chance(0.7));
    if (forwarders.length === 0) return;
    if (!chain.head.state.switches.has("factory_deployed")) this.#set("factory_deployed", true);
    const asset = random.pick<Asset>([NATIVE, NATIVE, UNLISTED_TOKEN, ...listedTokens(scenario)]);
    const thenPays = random.chance(0.25) ? { to: random.pick(forwarders), amount: this.#coins() } : undefined;
    this.send(FACTORY, { kind: "flush", asset, forwarders, thenPays });
  }

  /** Coin leaves under a stolen key, and tokens under a permit. The gas tank's key may be the stolen one. */
  steal(owners: readonly Address[]) {
    const { random, scenario, chain, baseFee } = this.world;
    const { state } = chain.head;
    const owner = random.pick(owners);
    const asset = random.pick<Asset>([NATIVE, ...scenario.tokens]);
    const fee = { gas: 21_000n, maxFee: baseFee, tip: baseFee };
    const spare = state.balance(owner, asset) - (asset === NATIVE ? fee.gas * fee.maxFee : 0n);
    const amount = spare / random.pick([1n, 1n, 3n]);
    if (amount <= 0n) return;
    if (asset === NATIVE)
      this.send(THIEF, { kind: "none" }, { from: owner, nonce: state.nonce(owner), value: amount, ...fee });
    else this.send(asset, { kind: "tokens", owner, payments: [{ to: THIEF, amount }] });
  }

  #playTrick() {
    const { world } = this;
    const { scenario, chain, addresses } = world;
    if (scenario.tokenTrick === "hides" && world.strikes(0.2))
      this.#set("token_hides", !chain.head.state.switches.has("token_hides"));
    if (scenario.tokenTrick === "rebases" && world.strikes(0.25))
      this.send(PAYOUT_CONTRACT, { kind: "rebase", holders: [...addresses] });
  }

  #toggleFreeze() {
    const { random, addresses, chain } = this.world;
    const address = random.pick(addresses);
    this.#everFrozen.add(address);
    this.#set(address, !chain.head.state.switches.has(address));
  }

  /** Old ones too, and some with the signature mirrored, which no chain takes. */
  #replayAuthorizations() {
    const { random, mempool } = this.world;
    const seen = [...mempool.everSeen.values()].flatMap(({ authorizations = [] }) => authorizations);
    const authorizations = seen
      .filter(() => random.chance(0.5))
      .map((each) => {
        const s = `0x${(CURVE_ORDER - BigInt(each.s)).toString(16)}` as const;
        return random.chance(0.3) ? { ...each, s, yParity: 1 - each.yParity, authority: undefined } : each;
      });
    if (authorizations.length > 0)
      this.send(CUSTOMER, { kind: random.pick(["none", "revert"] as const) }, { authorizations });
  }

  toggleRefusal() {
    const { random, scenario, chain } = this.world;
    const name = scenario.poolIsContract && random.chance(0.5) ? "pool_rejects" : "token_paused";
    this.#set(name, !chain.head.state.switches.has(name));
  }

  #set(name: Switch, on: boolean) {
    this.send(PAYOUT_CONTRACT, { kind: "switch", name, on });
  }

  send(to: Address, action: Action, fields: Partial<Transaction> = {}) {
    const hash: Hex = `0x${`a${++this.#serial}a`.padEnd(64, "0")}`;
    const usual = {
      from: CUSTOMER,
      value: 0n,
      input: "0x",
      gas: 10_000_000n,
      maxFee: GWEI,
      tip: GWEI,
    } as const;
    const transaction = { ...usual, hash, to, action, ...fields };
    this.world.waiting.push(transaction);
    return transaction;
  }
}
