import { BALANCES_PER_CALL } from "../../core/chain/balances.js";
import type { BlockId } from "../../core/chain/blocks.js";
import { isWithheld } from "../../core/chain/errors.js";
import { chunks } from "../../core/collections.js";
import { hashAt, readProgress, updateProgress } from "../../core/installation/state.js";
import type { Address } from "../../core/primitives.js";
import type { ProgressRow } from "../../core/store/tables/installation.js";
import { recentlyAskedAbout } from "../addresses/inquiries.js";
import { addressesFrom, newestAddresses } from "../addresses/queries.js";
import { countUnverified } from "../credits/lifecycle.js";
import { DisputedBalance, reconcile, type Sightings } from "./reconcile.js";
import type { Scanner } from "./scanner.js";

/** Addresses checked per block while traces are missing. Half goes to the newest and those asked about. */
const ADDRESSES_PER_BLOCK = 500;
/** Blocks that arrive together pool their budgets, up to this many. */
const MAX_POOLED_BLOCKS = 5;
/** For how many blocks after an untraced one the full budget applies. */
const UNTRACED_MEMORY_BLOCKS = 1_000;
/** With traces, checks find only rare things such as priority fees, so one call in this many blocks will do. */
const TRACED_INTERVAL_BLOCKS = 2;
/** A node that lacks the state this far back will go on lacking it, and is spared the question for as many blocks. */
const STATELESS_MEMORY_BLOCKS = 100;

function scannedBlock(progress: ProgressRow): BlockId {
  return { number: progress.scanned_number, hash: progress.scanned_hash };
}

/** Decides which addresses' balances are compared with the books, and at which block. */
export class BalanceChecks {
  readonly #sightings: Sightings = new Map();
  #statelessUntil = 0;

  constructor(private readonly scanner: Scanner) {}

  /** Settles the amounts of deposits that were booked while the node had no state for their block. */
  async verifyDeposits(): Promise<void> {
    const { db } = this.scanner.parts;
    for (const group of chunks(await countUnverified(db), ADDRESSES_PER_BLOCK))
      await this.#reconcile(
        group.map(({ address }) => address),
        scannedBlock(await readProgress(db)),
      );
  }

  /** Spends the budget of the blocks confirmed since the last call. */
  async checkInTurn(): Promise<void> {
    const { db, write, settings } = this.scanner.parts;
    const progress = await readProgress(db);
    const { confirmed_number, checked_number, checked_seq, untraced_number } = progress;
    const blocks = confirmed_number - checked_number;
    const traced = untraced_number === null || confirmed_number - untraced_number > UNTRACED_MEMORY_BLOCKS;
    if (blocks < (traced ? TRACED_INTERVAL_BLOCKS : 1)) return;
    const perBlock = traced
      ? Math.floor(BALANCES_PER_CALL / (1 + settings.tokens.length))
      : ADDRESSES_PER_BLOCK;
    const quarter = Math.ceil(perBlock / 4);
    const newest = await newestAddresses(db, quarter);
    const chosen = new Set([
      ...(await recentlyAskedAbout(db, quarter)),
      ...newest.map(({ address }) => address),
    ]);

    const turns = Math.max(1, perBlock * (traced ? 1 : Math.min(blocks, MAX_POOLED_BLOCKS)) - chosen.size);
    const inTurn = await addressesFrom(db, checked_seq + 1, turns);
    inTurn.push(...(await addressesFrom(db, 1, turns - inTurn.length)));
    for (const { address } of inTurn) chosen.add(address);
    const moveOn = (): Promise<void> =>
      write((books) =>
        updateProgress(books, { checked_number: confirmed_number, checked_seq: inTurn.at(-1)?.seq ?? 0 }),
      );
    await this.#reconcileConfirmed([...chosen], progress).catch(async (error: unknown) => {
      // One balance that the node cannot agree on must not keep all others from their turn.
      if (error instanceof DisputedBalance) await moveOn();
      throw error;
    });
    await moveOn();
  }

  /** Checks a run of addresses right up to the scanned block. Returns the position to go on from. */
  async checkFrom(firstSeq: number): Promise<number> {
    const { db } = this.scanner.parts;
    const progress = await readProgress(db);
    const count = ADDRESSES_PER_BLOCK * MAX_POOLED_BLOCKS;
    const addresses = (await addressesFrom(db, firstSeq, count)).map(({ address }) => address);
    await this.#reconcileConfirmed(addresses, progress);
    await this.#reconcile(addresses, scannedBlock(progress));
    return firstSeq + count;
  }

  #reconcile(addresses: readonly Address[], block: BlockId): Promise<void> {
    return reconcile(this.scanner, this.#sightings, addresses, block);
  }

  /** At the confirmed block, so that what is found succeeds at once; at the scanned one if that state is gone. */
  async #reconcileConfirmed(addresses: readonly Address[], progress: ProgressRow): Promise<void> {
    const { confirmed_number: number, scanned_number } = progress;
    const hash = await hashAt(this.scanner.parts.db, number);
    if (!hash || addresses.length === 0) return;
    const isStateless = scanned_number < this.#statelessUntil;
    try {
      if (!isStateless) return await this.#reconcile(addresses, { number, hash });
    } catch (error) {
      if (!isWithheld(error) || number === scanned_number) throw error;
    }
    await this.#reconcile(addresses, scannedBlock(progress));
    if (!isStateless && scanned_number - number > STATELESS_MEMORY_BLOCKS)
      this.#statelessUntil = scanned_number + STATELESS_MEMORY_BLOCKS;
  }
}
