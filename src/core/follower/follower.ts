import { setImmediate as nextTurn } from "node:timers/promises";
import { hasDepositsToConfirm } from "../../deposits/credits/lifecycle.js";
import {
  BlockReader,
  type ReaderParts,
  type Reading,
  readWatched,
  type Watched,
} from "../../deposits/scan/block-reader.js";
import { Bookkeeper } from "../../deposits/scan/bookkeeper.js";
import { continueFollowUps, hasFollowUps } from "../../deposits/sweeps/follow-ups.js";
import { getHeader, type Header } from "../chain/blocks.js";
import { BadAnswer, means } from "../chain/errors.js";
import type { Settings } from "../config/settings.js";
import { hashAt, readInstallation, readProgress } from "../installation/state.js";
import type { Write } from "../store/store.js";
import { follow, readAhead } from "./steps.js";

export interface ScannerParts extends ReaderParts {
  readonly write: Write;
  readonly settings: Pick<Settings, "tokens" | "minDeposits" | "confirmations" | "traces">;
}

/** Moves the books along the chain. Each block commits with its deposits, its events and the cursor. */
export class Scanner {
  readonly #reader: BlockReader;
  /** The block that `safe` or `finalized` named, until the scan has reached it. */
  #tagged: Header | undefined;
  /** Reading ahead spreads a small allowance over many blocks, and may finish none. */
  #isThrottled = false;

  constructor(readonly parts: ScannerParts) {
    this.#reader = new BlockReader(parts);
  }

  /** Follows the chain towards `head`, up to a reorg or until `onBlock` returns false. */
  async scan(head: Header, onBlock: (reading: Reading) => boolean): Promise<void> {
    const { db, node, settings } = this.parts;
    const { scanned_number, scanned_hash } = await readProgress(db);
    if (scanned_hash === head.hash) return;
    const watched = await readWatched(db, settings);
    const followed = {
      tip: { number: scanned_number, hash: scanned_hash },
      firstNumber: (await readInstallation(db)).start_block,
      hashAt: (number: number) => hashAt(db, number),
    };
    const read = (number: number): Promise<Reading> =>
      this.#reader.read(watched, number, head.number).catch((error: unknown) => {
        this.#isThrottled ||= means(error, "throttled");
        throw error;
      });
    const width = this.#isThrottled ? 1 : undefined;
    this.#isThrottled = false;
    for await (const step of follow(node, followed, head, read, width)) {
      if (step.kind === "reorg") {
        this.#tagged = undefined;
        return this.#book(watched, (books) => books.rewind(step.ancestor, head.number));
      }
      const { number } = step.contents.header;
      const advance = (books: Bookkeeper): Promise<void> => books.advance(step.contents);
      const { confirmations } = settings;
      if (typeof confirmations === "number")
        await this.bookAndConfirm(watched, advance, number - confirmations + 1);
      else await this.#book(watched, advance);
      if (!onBlock(step.contents)) return;
      // SQLite answers without yielding, and several blocks may be ready.
      await nextTurn();
    }
  }

  /** Call before asking for the head. On a fast chain, a tag that is read later names a block that is not scanned yet. */
  async readTag(): Promise<void> {
    const { node, settings } = this.parts;
    if (typeof settings.confirmations === "string")
      this.#tagged ??= await getHeader(node, settings.confirmations);
  }

  /** Confirms as far as `CONFIRMATIONS` allows. A count is applied with each block; a tag needs this call. */
  async confirm(headNumber: number): Promise<void> {
    const { db, settings } = this.parts;
    const { confirmations } = settings;
    const { scanned_number, confirmed_number } = await readProgress(db);
    let target = typeof confirmations === "number" ? scanned_number + 1 - confirmations : confirmed_number;
    const tagged = this.#tagged;
    // One beyond the node's own head was a stray answer, and the scan might never reach it.
    if (tagged && (tagged.number <= scanned_number || tagged.number > headNumber)) {
      this.#tagged = undefined;
      // It says nothing about our blocks unless it is one of them.
      if ((await hashAt(db, tagged.number)) === tagged.hash) target = tagged.number;
    }
    if (target !== confirmed_number || (await hasDepositsToConfirm(db, target)))
      await this.bookAndConfirm(await readWatched(db, settings), async () => {}, target);
  }

  /** Reads scanned blocks again, and books only what was missed. Returns how many entries that was. */
  async rescan(
    first: number,
    last: number,
    onBlock?: (number: number, booked: number) => void,
  ): Promise<number> {
    const { db, settings } = this.parts;
    const watched = await readWatched(db, settings);
    const { scanned_number } = await readProgress(db);
    const read = (number: number): Promise<Reading> => this.#reader.read(watched, number);
    let total = 0;
    for await (const reading of readAhead(first, Math.min(last, scanned_number), read)) {
      const { number, hash } = reading.header;
      if (((await hashAt(db, number)) ?? hash) !== hash)
        throw new BadAnswer(`block ${number} is not the one scanned`);
      let booked = 0;
      if (reading.credits.length + reading.entries.length + reading.sent.length > 0) {
        await this.bookAndConfirm(watched, async (books) => {
          booked = await books.amend(reading);
        });
      }
      total += booked;
      onBlock?.(number, booked);
    }
    return total;
  }

  /** Confirms in the same transaction, by default up to the same block as before. A flood of deposits takes further ones. */
  async bookAndConfirm(
    watched: Watched,
    work: (books: Bookkeeper) => Promise<void>,
    upTo?: number,
  ): Promise<void> {
    const target = upTo ?? (await readProgress(this.parts.db)).confirmed_number;
    let isCut = await this.#book(watched, async (books) => {
      await work(books);
      return books.confirm(target);
    });
    while (isCut) {
      await nextTurn();
      isCut = await this.#book(watched, (books) => books.confirm(target));
    }
  }

  /** Does up to `pages` writes of what large sweeps have left to do. Returns whether there is more. */
  async followUp(pages: number): Promise<boolean> {
    const { db, write } = this.parts;
    for (let done = 0; await hasFollowUps(db); done++) {
      if (done === pages) return true;
      await write(continueFollowUps);
      await nextTurn();
    }
    return false;
  }

  #book<Result>(watched: Watched, work: (books: Bookkeeper) => Promise<Result>): Promise<Result> {
    return this.parts.write((db) => work(new Bookkeeper(db, watched, this.parts.log)));
  }
}
