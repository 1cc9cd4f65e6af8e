import { setImmediate as nextTurn } from "node:timers/promises";
import { asData, toQuantity } from "../../core/chain/answers.js";
import { NodeFault } from "../../core/chain/errors.js";
import { keepFault } from "../../core/chain/node.js";
import { checkIsScanned, commitAndConfirm } from "../../core/follower/follower.js";
import { readAhead } from "../../core/follower/steps.js";
import type { Subscriber, Watch } from "../../core/follower/subscriber.js";
import { readProgress } from "../../core/installation/state.js";
import type { Db } from "../../core/store/schema.js";
import type { Write } from "../../core/store/store.js";
import { hasDepositsToConfirm } from "../credits/lifecycle.js";
import type { BlockedSenders } from "../holds/blocked-senders.js";
import type { DepositSettings } from "../settings.js";
import { continueFollowUps, hasFollowUps } from "../sweeps/follow-ups.js";
import type { ReaderParts, Reading, Watched } from "./block-reader.js";
import { BlockReader, ownContracts, readWatched } from "./block-reader.js";
import { Bookkeeper } from "./bookkeeper.js";
import { confirmBooks, rewindBooks } from "./finality.js";

export interface ScannerParts extends ReaderParts {
  readonly write: Write;
  readonly blockedSenders?: BlockedSenders | undefined;
  readonly settings: Pick<
    DepositSettings,
    "tokens" | "minDeposits" | "confirmations" | "traces" | "addressKind"
  >;
}

/** Books the main job's part of each block: those that the follower brings, and those that are read again. */
export class Scanner implements Subscriber {
  readonly #reader: BlockReader;
  #hasSeenContract = false;

  constructor(
    readonly parts: ScannerParts,
    private readonly onBooked?: (reading: Reading) => void,
  ) {
    this.#reader = new BlockReader(parts);
  }

  async readWatched(): Promise<Watched> {
    const { db, settings, kinds, blockedSenders } = this.parts;
    await blockedSenders?.refresh();
    return readWatched(db, settings, kinds);
  }

  async watch(headNumber: number): Promise<Watch> {
    const known = await this.readWatched();
    const watched = { ...known, isUndeployed: await this.#isUndeployed(known, headNumber) };
    return {
      contracts: ownContracts(watched),
      read: async (source) => {
        const reading = await this.#reader.interpret(watched, source, headNumber);
        return async (db) => {
          await this.#bookkeeper(db, watched).advance(reading);
          this.onBooked?.(reading);
        };
      },
    };
  }

  /** `recover` adds an address without a key at every index. Where none is in use, this call spares every receipt. */
  async #isUndeployed({ tokens, contracts }: Watched, headNumber: number): Promise<boolean> {
    const { node, settings } = this.parts;
    if (tokens.size > 0 || contracts.size === 0 || settings.addressKind !== "key") return false;
    for (const contract of this.#hasSeenContract ? [] : contracts) {
      // By number, so that a node that lags gives an error and not an older state.
      const params = [contract, toQuantity(headNumber)];
      const code = await node.ask({ method: "eth_getCode", params, read: asData }).catch(keepFault);
      if (code instanceof NodeFault) return false;
      this.#hasSeenContract ||= code !== "0x";
    }
    return !this.#hasSeenContract;
  }

  confirm(db: Db, confirmedNumber: number): Promise<boolean> {
    return confirmBooks(db, this.parts.log, confirmedNumber);
  }

  isConfirmationDue(db: Db, confirmedNumber: number): Promise<boolean> {
    return hasDepositsToConfirm(db, confirmedNumber);
  }

  rewind(db: Db, ancestorNumber: number): Promise<void> {
    return rewindBooks(db, this.parts.log, ancestorNumber);
  }

  /** Reads scanned blocks again, and books only what was missed. Returns how many entries that was. */
  async rescan(
    first: number,
    last: number,
    onBlock?: (number: number, booked: number) => void,
  ): Promise<number> {
    const { db } = this.parts;
    const watched = await this.readWatched();
    const { scanned_number } = await readProgress(db);
    const read = (number: number): Promise<Reading> => this.#reader.read(watched, number);
    let total = 0;
    for await (const reading of readAhead(first, Math.min(last, scanned_number), read)) {
      await checkIsScanned(db, reading.header);
      let booked = 0;
      if (
        [reading.credits, reading.entries, reading.sent, reading.authorizations, reading.tankEntries].some(
          ({ length }) => length > 0,
        )
      ) {
        await this.bookAndConfirm(watched, async (books) => {
          booked = await books.amend(reading);
        });
      }
      total += booked;
      onBlock?.(reading.header.number, booked);
    }
    return total;
  }

  /** Books outside the scan. What is in a confirmed block succeeds in the same transaction. */
  async bookAndConfirm(watched: Watched, work: (books: Bookkeeper) => Promise<void>): Promise<void> {
    const { db, write } = this.parts;
    const { confirmed_number } = await readProgress(db);
    await commitAndConfirm(
      write,
      [this],
      (books) => work(this.#bookkeeper(books, watched)),
      confirmed_number,
    );
  }

  #bookkeeper(db: Db, watched: Watched): Bookkeeper {
    return new Bookkeeper(db, watched, this.parts.log, this.parts.blockedSenders?.addresses);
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
}
