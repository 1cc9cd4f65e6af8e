import { setImmediate as nextTurn } from "node:timers/promises";
import { sql } from "kysely";
import type { Logger } from "pino";
import { NodeFault } from "../chain/errors.js";
import type { ChainParts } from "../feature.js";
import { readProgress } from "../installation/state.js";
import type { Db } from "../store/schema.js";
import type { Change } from "../store/store.js";
import { applyChanges } from "../store/store.js";
import { readCursor, setCursor } from "./cursors.js";
import { checkIsScanned, commitAndConfirm, readBlock } from "./follower.js";
import { readAhead } from "./steps.js";
import type { Subscriber, Watch } from "./subscriber.js";

/** Then the main job has its turn again. */
const CATCH_UP_BLOCKS_PER_STEP = 100;

const NOTHING: Change = async () => {};

/**
 * Stands between the follower and a module, so that the module holds up no deposit and misses no block. One that
 * fails, or was off, falls behind the scan, and is given the blocks that it lacks before it goes on.
 */
export class ModuleFeed implements Subscriber {
  /** Its last try at confirming failed, or none has been made since the start. */
  #owesConfirmation = true;

  constructor(
    private readonly parts: ChainParts,
    private readonly module: string,
    private readonly subscriber: Subscriber,
  ) {}

  /** A module that has never run begins at the scanned block. */
  async begin(): Promise<void> {
    const { db, write } = this.parts;
    if (await readCursor(db, this.module)) return;
    await write(async (books) => setCursor(books, this.module, (await readProgress(books)).scanned_number));
  }

  /** Whether it has booked all that is scanned, and nothing else. */
  async isInStep(db: Db): Promise<boolean> {
    return this.#isAt(db, (await readProgress(db)).scanned_number);
  }

  async watch(headNumber: number): Promise<Watch> {
    const isInStep = await this.isInStep(this.parts.db);
    const watch = isInStep ? await this.#try(() => this.subscriber.watch(headNumber)) : undefined;
    if (!watch) return { read: async () => NOTHING };
    return {
      ...watch,
      read: async (source) => {
        const { number } = source.block.header;
        const change = await this.#try(() => watch.read(source));
        if (!change) return NOTHING;
        return async (db) =>
          (await this.#isAt(db, number - 1)) && this.#apart(db, () => this.#book(db, number, [change]));
      },
    };
  }

  async confirm(db: Db, confirmedNumber: number): Promise<boolean> {
    if (!this.subscriber.confirm || !(await this.isInStep(db))) return false;
    const isCut = await this.#apart(db, async () => this.subscriber.confirm?.(db, confirmedNumber));
    this.#owesConfirmation = isCut === undefined;
    return isCut ?? false;
  }

  async isConfirmationDue(db: Db, confirmedNumber: number): Promise<boolean> {
    if (!this.subscriber.confirm || !(await this.isInStep(db))) return false;
    if (this.#owesConfirmation) return true;
    return (await this.#try(() => this.subscriber.isConfirmationDue?.(db, confirmedNumber))) ?? false;
  }

  /** The reorg has marked its cursor, and `catchUp` does the rest. */
  async rewind(): Promise<void> {}

  /** Returns whether blocks are left. */
  async catchUp(): Promise<boolean> {
    const { db, write, node } = this.parts;
    const cursor = await readCursor(db, this.module);
    if (!cursor) return false;
    if (cursor.reorged) {
      await write(async (books) => {
        await this.subscriber.rewind(books, cursor.number);
        await setCursor(books, this.module, cursor.number);
      });
    }
    const { scanned_number, confirmed_number } = await readProgress(db);
    if (cursor.number >= scanned_number) return false;
    const last = Math.min(scanned_number, cursor.number + CATCH_UP_BLOCKS_PER_STEP);
    const watches = [await this.subscriber.watch(scanned_number)];
    // One block at first, since a module that is behind may fail again.
    for await (const { header, changes } of readAhead(
      cursor.number + 1,
      last,
      (number) => readBlock(node, watches, number),
      1,
    )) {
      await checkIsScanned(db, header);
      await write((books) => this.#book(books, header.number, changes));
      await nextTurn();
    }
    if (last === scanned_number) await commitAndConfirm(write, [this], NOTHING, confirmed_number);
    return last < scanned_number;
  }

  async #isAt(db: Db, number: number): Promise<boolean> {
    const cursor = await readCursor(db, this.module);
    return cursor?.number === number && !cursor.reorged;
  }

  async #book(db: Db, number: number, changes: readonly Change[]): Promise<void> {
    await applyChanges(db, changes);
    await setCursor(db, this.module, number);
  }

  /** Inside the block's transaction, which goes on without `work` where that fails. */
  async #apart<Result>(db: Db, work: () => Promise<Result>): Promise<Result | undefined> {
    await sql`savepoint module`.execute(db);
    const result = await work().catch(async (error: unknown) => {
      await sql`rollback to savepoint module`.execute(db);
      return reportModuleFailure(this.parts.log, this.module, error);
    });
    await sql`release savepoint module`.execute(db);
    return result;
  }

  #try<Result>(work: () => Promise<Result> | undefined): Promise<Result | undefined> {
    return tryModule(this.parts.log, this.module, work);
  }
}

/** Undefined where `work` fails, also before it has made a promise. */
export async function tryModule<Result>(
  log: Logger,
  module: string,
  work: () => Promise<Result> | undefined,
): Promise<Result | undefined> {
  try {
    return await work();
  } catch (error) {
    return reportModuleFailure(log, module, error);
  }
}

export function reportModuleFailure(log: Logger, module: string, error: unknown): undefined {
  if (error instanceof NodeFault) log.warn({ module, cause: error.message }, "a module's work is put off");
  else log.error({ module, err: error }, "a module's work failed");
  return undefined;
}
