import { zeroAddress } from "viem";
import type { Delegation } from "../../src/core/chain/authorizations.js";
import { DEPLOYMENT_PROXY } from "../../src/core/chain/deployment-proxy.js";
import { type Address, type Hex, min, NATIVE, sum } from "../../src/core/primitives.js";
import type { DepositView } from "../../src/deposits/credits/view.js";
import { coveredReverts, notKnownUnconfirmed, undecidable } from "./allowances.js";
import { type Line, linesUpTo, total } from "./books.js";
import {
  CHAIN_ID,
  DELEGATE,
  FACTORY,
  GWEI,
  type Holding,
  isKey,
  nameOf,
  POOL,
  realAsset,
  TANK,
} from "./cast.js";
import { ancestorAt, type Block } from "./chain.js";
import { Consumer, holdingOf } from "./consumer.js";
import { Judge } from "./judge.js";
import { listedTokens } from "./scenario.js";
import { mostCostOf, type Transaction } from "./transactions.js";

/** The rules that must hold at every instant. */
export class Watchdog extends Judge {
  readonly events: { event: string; deposit: DepositView }[] = [];
  /** A request lifts `MAX_FEE_PERCENT` and `AUTO_SWEEP`. */
  readonly collected = new Set<Address>();
  /** The scanned block when each transaction was signed. */
  readonly signedAt = new Map<Hex | null, Block>();
  readonly #consumer = new Consumer();
  #position = 0;

  onSigned(transaction: Transaction) {
    const { hash, from, to, value, gas, maxFee, action } = transaction;
    const { scenario, addresses } = this.world;
    // The same bytes are signed again after a reorg, or to check a stored row.
    const isNew = !this.signedAt.has(hash);
    if (isNew) this.signedAt.set(hash, this.#scanned());
    this.require(maxFee <= BigInt(scenario.maxFeeGwei) * GWEI, `fee limit: ${hash} offers ${maxFee} per gas`);
    if (from === TANK) {
      const allowed =
        value > 0n
          ? isKey(to) && addresses.includes(to)
          : [FACTORY, DELEGATE, DEPLOYMENT_PROXY, TANK].includes(to);
      if (action.kind === "batch" && isNew)
        for (const { holder, amount } of action.orders)
          this.#checkAmount(transaction, { address: holder, asset: realAsset(action.token) }, amount);
      return this.require(allowed, `only the pool: the gas tank pays ${to} in ${hash}`);
    }
    const payment = action.kind === "tokens" && value === 0n ? action.payments[0] : undefined;
    const paysPool = payment ? payment.to === POOL && listedTokens(scenario).includes(to) : to === POOL;
    this.require(paysPool, `only the pool: ${hash} pays another`);

    const holding = { address: from, asset: payment ? realAsset(to) : NATIVE } as const;
    const gross = payment?.amount ?? mostCostOf(transaction);
    this.#checkAmount(transaction, holding, gross);
    if (this.collected.has(from)) return;
    const withinShare = payment || gas * maxFee * 100n <= gross * BigInt(scenario.maxFeePercent);
    this.require(withinShare, `fee limit: ${hash} spends ${gas * maxFee} of ${gross}`);
  }

  #checkAmount(transaction: Transaction, holding: Holding, gross: bigint) {
    const { hash } = transaction;
    const { confirmed, spent } = this.#truth(holding);
    const sweepable = confirmed - spent + notKnownUnconfirmed(this.#caseOf(holding));
    this.require(gross <= sweepable, `confirmations: ${hash} sweeps more than is confirmed`);
    const isAsked = this.world.scenario.autoSweep || this.collected.has(holding.address);
    this.require(isAsked, `AUTO_SWEEP: nobody asked for ${hash}`);
    const rival = this.#mineableBatch(transaction, holding);
    this.require(!rival, `once: ${hash} and ${rival?.hash} can both move ${nameOf(holding)}`);
  }

  /** One that was sent for the same holding, and that a new transaction does not replace. */
  #mineableBatch({ from, nonce, input }: Transaction, { address, asset }: Holding) {
    const repriced =
      "select 1 from transactions where sender = ? and nonce = ? and data = ? and abandoned = 0";
    if (this.world.scenario.tokenSweep !== "delegate" || this.rows(repriced, from, nonce, input).length > 0)
      return undefined;
    const unused = this.#scanned().state.nonce(TANK);
    return [...this.world.mempool.everSeen.values()].find(
      ({ action, nonce: its = 0 }) =>
        action.kind === "batch" &&
        action.token === asset &&
        action.orders.some(({ holder }) => holder === address) &&
        its >= unused &&
        !(from === TANK && its === nonce),
    );
  }

  onAuthorized(address: Address, { chainId, address: delegate }: Delegation) {
    this.require(chainId === CHAIN_ID, `one chain: ${address} authorizes on chain ${chainId}`);
    if (delegate === zeroAddress) return;
    this.require(delegate === DELEGATE, `only the pool: ${address} is delegated to ${delegate}`);
    const fromApi = this.rows("select 1 from addresses where address = ? and origin = 'api'", address);
    this.require(fromApi.length > 0, `delegation: ${address} is from /create`);
  }

  /** At rest: the books have every nonce that a key has used, and know who is delegated. */
  checkNonces() {
    const { state } = this.world.chain.head;
    for (const address of this.world.addresses.filter(isKey)) {
      const used = this.rows<{ delegate: string | null }>(
        "select delegate from used_nonces where sender = ? order by nonce",
        address,
      );
      this.require(
        used.length === state.nonce(address),
        `nonces: the books have ${used.length} of ${address}`,
      );
      const delegate = used.findLast((row) => row.delegate)?.delegate ?? zeroAddress;
      const real = state.delegates.get(address) ?? zeroAddress;
      this.require(delegate === real, `nonces: ${address} is delegated to ${real}, not ${delegate}`);
      if (used.some((row) => row.delegate === zeroAddress)) this.world.story.count("undelegated");
    }
  }

  onBroadcast(raw: Hex) {
    const hash = this.world.signed.get(raw)?.hash;
    const stored = this.rows("select 1 from attempts where hash = ? and raw = ?", hash, raw);
    this.require(stored.length > 0, `store, then send: ${hash} reached the node before its commit`);
  }

  onCommit() {
    const fresh = this.rows<{ position: number; event: string; data: string }>(
      "select position, event, data from events where position > ? order by position",
      this.#position,
    );
    const credited: DepositView[] = [];
    for (const { position, event, data } of fresh) {
      this.#position = position;
      this.world.story.count(event);
      if (!event.startsWith("deposit.")) continue;
      const deposit: DepositView = JSON.parse(data);
      const { id, revision, status, source, amountRaw, sweep } = deposit;
      const what = `${id.slice(0, 6)} r${revision} ${source} ${amountRaw} at ${nameOf(holdingOf(deposit))}`;
      this.world.story.tell(`    ${event} ${what} ${sweep ? Object.values(sweep).join(" ") : ""}`);
      const before = this.#consumer.latest.get(id);
      this.require(revision > (before?.revision ?? 0), `events: ${what} does not raise the revision`);
      if (before?.status === "SUCCESS" && status === "FAILED") this.world.story.count("credit taken back");
      if (status === "SUCCESS" && before?.status !== "SUCCESS") credited.push(deposit);
      this.#consumer.take(deposit);
      this.events.push({ event, deposit });
    }
    for (const deposit of credited) {
      const holding = holdingOf(deposit);
      const block = this.world.chain.blocks.get(deposit.blockHash);
      this.require(block?.confirmed, `confirmations: ${deposit.id} is credited too early`);
      const subject = this.#caseOf(holding);
      const paid = this.#truth(holding).confirmed + undecidable(subject) + coveredReverts(subject);
      const excess = this.#consumer.credited(holding) - paid;
      this.require(excess <= 0n, `no more than was paid: ${nameOf(holding)} is credited ${excess} too much`);
    }
  }

  #caseOf(holding: Holding) {
    const tip = this.#scanned();
    return { world: this.world, watchdog: this, holding, lines: linesUpTo(tip, holding), tip };
  }

  #scanned() {
    const [progress] = this.rows<{ scanned_hash: Hex }>("select scanned_hash from progress");
    return this.world.chain.blocks.get(progress?.scanned_hash as Hex) as Block;
  }

  /** On the fork that the service believes in. */
  #truth(holding: Holding) {
    const tip = this.#scanned();
    const lines = linesUpTo(tip, holding);
    const old = lines.filter(({ block }) => block.confirmed);
    // Top-ups that are lost or overspent make no claim on deposits.
    const out = total(lines, "swept", "fee", "outflow", "gas") - total(lines, "top_up");
    const spent = min(out, total(lines, "swept", "fee", "outflow"));
    return { confirmed: total(old, "deposit"), spent: spent - this.#movedEarly(lines, tip) };
  }

  /** Bytes from another fork may move deposits that this fork has yet to confirm. That spends no confirmed one. */
  #movedEarly(lines: readonly Line[], tip: Block) {
    const isFromOtherFork = ({ hash }: Line) => {
      const signedAt = this.signedAt.get(hash);
      return signedAt !== undefined && ancestorAt(tip, signedAt.number) !== signedAt;
    };
    const before = lines.slice(0, lines.findLastIndex(isFromOtherFork) + 1);
    const unconfirmed = before.filter(({ block }) => !block.confirmed);
    const moved = lines.filter(isFromOtherFork);
    // What such a sweep kept back for its fee and did not pay has left with its deposit, as far as the books go.
    const dust = [...this.world.signed.values()].flatMap((transaction) => {
      const own = moved.filter(({ hash }) => hash === transaction.hash);
      const isCoinSweep = transaction.to === POOL && total(own, "swept") > 0n;
      return isCoinSweep ? [mostCostOf(transaction) - total(own, "swept", "fee")] : [];
    });
    return min(total(unconfirmed, "deposit"), total(moved, "swept", "fee") + sum(dust));
  }
}
