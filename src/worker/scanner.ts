import { setImmediate as nextTurn } from "node:timers/promises";
import type { Logger } from "pino";
import { getHeader, type Header } from "../chain/blocks.js";
import { BadAnswer } from "../chain/errors.js";
import { follow, readAhead } from "../chain/follow.js";
import type { Node } from "../chain/node.js";
import { Tracer } from "../chain/tracer.js";
import type { Settings } from "../config/settings.js";
import type { Hex } from "../primitives.js";
import type { Db } from "../store/schema.js";
import { readInstallation, readProgress } from "../store/state.js";
import type { Write } from "../store/store.js";
import { type Reading, readBlock, readWatched, type Watched } from "./block-reader.js";
import { Bookkeeper } from "./bookkeeper.js";

export interface ScannerParts {
  readonly db: Db;
  readonly write: Write;
  readonly node: Node;
  readonly settings: Pick<Settings, "tokens" | "confirmations">;
  readonly log: Logger;
}

export async function hashAt(db: Db, number: number): Promise<Hex | undefined> {
  return (await db.selectFrom("blocks").select("hash").where("number", "=", number).executeTakeFirst())?.hash;
}

/** Moves the books along the chain. Each block commits with its deposits, its events and the cursor. */
export class Scanner {
  readonly #tracer: Tracer;

  constructor(private readonly parts: ScannerParts) {
    this.#tracer = new Tracer(parts.node, parts.log);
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
    for await (const step of follow(node, followed, head, (number) => this.#read(watched, number))) {
      if (step.kind === "reorg")
        return this.#book(watched, (books) => books.rewind(step.ancestor, head.number));
      await this.#book(watched, async (books) => {
        await books.advance(step.contents);
        const { confirmations } = settings;
        if (typeof confirmations === "number")
          await books.confirm(step.contents.header.number - confirmations + 1);
      });
      if (!onBlock(step.contents)) return;
      // SQLite answers without yielding, and several blocks may be ready.
      await nextTurn();
    }
  }

  /** Confirms as far as `CONFIRMATIONS` allows. A count is applied with each block; a tag needs this call. */
  async confirm(): Promise<void> {
    const { db, node, settings } = this.parts;
    const { confirmations } = settings;
    const { scanned_number, confirmed_number } = await readProgress(db);
    let target = scanned_number + 1;
    if (typeof confirmations === "number") {
      target -= confirmations;
    } else {
      const tagged = await getHeader(node, confirmations);
      // It says nothing about our blocks unless it is one of them.
      if ((await hashAt(db, tagged.number)) !== tagged.hash) return;
      target = tagged.number;
    }
    if (target !== confirmed_number)
      await this.#book(await readWatched(db, settings), (books) => books.confirm(target));
  }

  /** Reads scanned blocks again, and books only what was missed. */
  async rescan(first: number, last: number): Promise<void> {
    const { db, settings } = this.parts;
    const watched = await readWatched(db, settings);
    const { scanned_number, confirmed_number } = await readProgress(db);
    const read = (number: number): Promise<Reading> => this.#read(watched, number);
    for await (const reading of readAhead(first, Math.min(last, scanned_number), read)) {
      const { number, hash } = reading.header;
      if (((await hashAt(db, number)) ?? hash) !== hash)
        throw new BadAnswer(`block ${number} is not the one scanned`);
      if (reading.credits.length + reading.entries.length + reading.sent.length === 0) continue;
      await this.#book(watched, async (books) => {
        await books.amend(reading);
        await books.confirm(confirmed_number);
      });
    }
  }

  #read(watched: Watched, number: number): Promise<Reading> {
    return readBlock({ ...this.parts, tracer: this.#tracer }, watched, number);
  }

  #book(watched: Watched, work: (books: Bookkeeper) => Promise<void>): Promise<void> {
    return this.parts.write((db) => work(new Bookkeeper(db, watched, this.parts.log)));
  }
}
