import { type Address, NATIVE, sum } from "../../src/core/primitives.js";
import type { Store } from "../../src/core/store/store.js";
import { releaseDeposit, tryHold } from "../../src/deposits/holds/holds.js";
import type { DepositRow } from "../../src/deposits/tables.js";
import { linesIn, total } from "./books.js";
import { isKey, nameOf, PAYOUT_CONTRACT } from "./cast.js";
import type { Case } from "./check-books.js";
import { isObscured } from "./check-doubts.js";
import { holdingOf } from "./consumer.js";
import { Random } from "./random.js";
import type { Watchdog } from "./watchdog.js";
import type { World } from "./world.js";

const KEPT = "select * from deposits where held = 1 and status != 'FAILED' and sweep_id is null";

/** Holds and releases deposits, as an API process beside the worker does: between its steps, and in the middle of them. */
export class Compliance {
  /** Its own, so that a seed's storm is the same with and without holds, until one has an effect. */
  readonly #random: Random;
  readonly #chance: number;
  #blocked: ReadonlySet<Address> | undefined;
  #lastTransaction = 0;

  /** A script has no seed, and so no holds. */
  constructor(
    seed: number | undefined,
    private readonly world: World,
    private readonly store: Store,
    private readonly watchdog: Watchdog,
  ) {
    this.#random = new Random(~(seed ?? 0));
    this.#chance = seed === undefined ? 0 : this.#random.pick([0, 0, 0, 0.3, 0.6]);
    if (this.#random.chance(this.#chance / 2)) this.#blocked = new Set([PAYOUT_CONTRACT]);
  }

  /** Stands in for the file. */
  get addresses() {
    return this.#blocked;
  }

  async refresh() {}

  /** `weight` scales the chance that it does anything. */
  async act(weight = 1) {
    const random = this.#random;
    if (!this.world.stormy || !random.chance(this.#chance * weight)) return;
    const newest = this.watchdog.rows<DepositRow>("select * from deposits order by seq desc limit 6");
    if (newest.length === 0) return;
    const { id, held } = random.pick(newest);
    if (held) return random.chance(0.5) ? this.#release(id) : undefined;
    await this.hold(id);
  }

  async hold(id: string) {
    const outcome = (await this.store.write((db) => tryHold(db, id, "request"))) ? "hold" : "hold too late";
    this.world.story.tell(`${outcome} ${id.slice(0, 6)}`, outcome);
    this.watchdog.onCommit();
  }

  async #release(id: string) {
    await this.store.write((db) => releaseDeposit(db, id));
    this.world.story.tell(`release ${id.slice(0, 6)}`, "release");
    this.watchdog.onCommit();
  }

  /** Call after each of the worker's commits. A flush takes all, so no new one may name a forwarder that has a hold. Nor is such an address delegated. */
  checkNewFlushes() {
    const { world, watchdog } = this;
    if (this.#chance === 0) return;
    const query = "select transaction_id, raw from attempts where transaction_id > ? order by seq";
    for (const { transaction_id, raw } of watchdog.rows<{ transaction_id: number; raw: `0x${string}` }>(
      query,
      this.#lastTransaction,
    )) {
      this.#lastTransaction = Math.max(this.#lastTransaction, transaction_id);
      const { hash, action, authorizations = [] } = world.signed.get(raw) ?? {};
      const flushed = action?.kind === "flush" ? action.forwarders : [];
      const held = watchdog.rows<DepositRow>(KEPT).find(({ address }) => flushed.includes(address));
      watchdog.require(!held, `holds: ${hash} flushes ${held?.id}`);
      const delegated = action?.kind === "batch" ? authorizations.map(({ authority }) => authority) : [];
      const kept = watchdog.rows<DepositRow>(KEPT).find(({ address }) => delegated.includes(address));
      watchdog.require(!kept, `holds: ${hash} delegates the address of ${kept?.id}`);
    }
  }

  /** At rest: what is held at a key address is all there, by the chain. */
  checkWhole(subject: Case) {
    const { world, watchdog, holding } = subject;
    const { address, asset } = holding;
    const held = watchdog.rows<DepositRow>(
      "select * from deposits where held = 1 and status = 'SUCCESS' and address = ? and asset = ?",
      address,
      asset,
    );
    if (held.length === 0 || !isKey(address) || isObscured(subject)) return;
    const everywhere = (of: typeof asset) => linesIn(world.chain.blocks.values(), { address, asset: of });
    const wasRobbed = [asset, NATIVE].some((of) => total(everywhere(of), "outflow") > 0n);
    if (wasRobbed || this.#lostConfirmed(address)) return;
    const lack =
      sum(held.map(({ amount }) => BigInt(amount))) - world.chain.head.state.balance(address, asset);
    watchdog.require(lack <= 0n, `holds: ${lack} of what is held at ${nameOf(holding)} is gone`);
    watchdog.require(
      held.every(({ sweep_id }) => !sweep_id),
      `holds: a held deposit at ${nameOf(holding)} has a sweep`,
    );
    world.story.count("held to the end");
  }

  /** After a reorg deeper than `CONFIRMATIONS`, the sweep of the lost deposit can be mined out of any other. */
  #lostConfirmed(address: Address) {
    const events = this.watchdog.events.filter(({ deposit }) => holdingOf(deposit).address === address);
    return events.some(
      ({ event, deposit }, position) =>
        event === "deposit.failed" &&
        events
          .slice(0, position)
          .some((earlier) => earlier.deposit.id === deposit.id && earlier.deposit.status === "SUCCESS"),
    );
  }

  /** Drops the list too. Returns whether anything was held. */
  async releaseAll() {
    this.#blocked = undefined;
    const held = this.watchdog.rows<DepositRow>("select * from deposits where held = 1 order by seq");
    for (const { id, hold_reason } of held) {
      this.world.story.count(`held: ${hold_reason}`);
      await this.#release(id);
    }
    return held.length > 0;
  }
}
