import { setImmediate as nextTurn } from "node:timers/promises";
import type { Logger } from "pino";
import type { BlockId, Header } from "../chain/blocks.js";
import { getHeader } from "../chain/blocks.js";
import { BadAnswer, means } from "../chain/errors.js";
import type { Node } from "../chain/node.js";
import { mapLimited } from "../collections.js";
import type { Settings } from "../config/settings.js";
import { rewindListings } from "../installation/assets.js";
import {
  forgetBlocks,
  hashAt,
  readInstallation,
  readProgress,
  rememberBlock,
  updateInstallation,
  updateProgress,
} from "../installation/state.js";
import { rewindTransactions } from "../sender/transactions.js";
import type { Db } from "../store/schema.js";
import type { Change, Write } from "../store/store.js";
import { applyChanges } from "../store/store.js";
import { rewindCursors } from "./cursors.js";
import { follow } from "./steps.js";
import type { Subscriber, Watch } from "./subscriber.js";
import { fetchBlock } from "./subscriber.js";

export interface FollowerParts {
  readonly db: Db;
  readonly write: Write;
  readonly node: Node;
  readonly settings: Pick<Settings, "confirmations">;
  readonly log: Logger;
}

/** Hashes are kept for this many blocks below the confirmed one. A deeper fork stops the worker. */
const REMEMBERED_BLOCKS = 4_096;

/** Follows one chain. A block is fetched once, and commits with the cursor and all that its subscribers book. */
export class Follower {
  /** The block that `safe` or `finalized` named, until the scan has reached it. */
  #tagged: Header | undefined;
  /** Reading ahead spreads a small allowance over many blocks, and may finish none. */
  #isThrottled = false;

  constructor(
    private readonly parts: FollowerParts,
    private readonly subscribers: readonly Subscriber[],
  ) {}

  /** Follows the chain towards `head`, up to a reorg or until `onBlock` returns false. */
  async scan(head: Header, onBlock: (header: Header) => boolean): Promise<void> {
    const { db, write, node, settings, log } = this.parts;
    const { scanned_number, scanned_hash } = await readProgress(db);
    if (scanned_hash === head.hash) return;
    const watches = await mapLimited(this.subscribers, 1, (subscriber) => subscriber.watch(head.number));
    const followed = {
      tip: { number: scanned_number, hash: scanned_hash },
      firstNumber: (await readInstallation(db)).start_block,
      hashAt: (number: number) => hashAt(db, number),
    };
    const read = (number: number): Promise<ReadBlock> =>
      readBlock(node, watches, number).catch((error: unknown) => {
        this.#isThrottled ||= means(error, "throttled");
        throw error;
      });
    const width = this.#isThrottled ? 1 : undefined;
    this.#isThrottled = false;

    for await (const step of follow(node, followed, head, read, width)) {
      if (step.kind === "reorg") {
        this.#tagged = undefined;
        const { ancestor } = step;
        const depth = (await readProgress(db)).scanned_number - ancestor.number;
        await write((books) => rewindChain(books, this.subscribers, ancestor, head.number));
        return log.warn({ ancestor: ancestor.number, depth }, "reorg");
      }
      const { header, changes } = step.contents;
      const advance: Change = async (books) => {
        await rememberBlock(books, header);
        await updateProgress(books, { scanned_number: header.number, scanned_hash: header.hash });
        await applyChanges(books, changes);
      };
      const { confirmations } = settings;
      if (typeof confirmations === "number")
        await commitAndConfirm(write, this.subscribers, advance, header.number - confirmations + 1);
      else await write(advance);
      if (!onBlock(header)) return;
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
    const { db, write, settings } = this.parts;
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

    let isDue = target !== confirmed_number;
    for (const subscriber of this.subscribers)
      isDue ||= (await subscriber.isConfirmationDue?.(db, target)) ?? false;
    if (isDue) await commitAndConfirm(write, this.subscribers, async () => {}, target);
  }
}

export interface ReadBlock {
  readonly header: Header;
  readonly changes: readonly Change[];
}

export async function readBlock(node: Node, watches: readonly Watch[], number: number): Promise<ReadBlock> {
  const source = await fetchBlock(
    node,
    number,
    new Set(watches.flatMap(({ contracts = [] }) => [...contracts])),
  );
  // In turn, so that each finds the receipts that those before it fetched.
  const changes = await mapLimited(watches, 1, (watch) => watch.read(source));
  return { header: source.block.header, changes };
}

/** Confirms in the same transaction as `change`. A flood of deposits takes further ones. */
export async function commitAndConfirm(
  write: Write,
  subscribers: readonly Subscriber[],
  change: Change,
  confirmedNumber: number,
): Promise<void> {
  async function confirm(db: Db): Promise<boolean> {
    await updateProgress(db, { confirmed_number: confirmedNumber });
    let isCut = false;
    for (const subscriber of subscribers) if (await subscriber.confirm?.(db, confirmedNumber)) isCut = true;
    await forgetBlocks(db, "<", confirmedNumber - REMEMBERED_BLOCKS);
    return isCut;
  }
  let isCut = await write(async (db) => {
    await change(db);
    return confirm(db);
  });
  while (isCut) {
    await nextTurn();
    isCut = await write(confirm);
  }
}

/** Undoes every block after `ancestor`. Call in a write transaction. */
export async function rewindChain(
  db: Db,
  subscribers: readonly Subscriber[],
  ancestor: BlockId,
  headNumber: number,
): Promise<void> {
  const { number, hash } = ancestor;
  const before = await readProgress(db);
  const isRemembered = (await hashAt(db, number)) === hash;
  await forgetBlocks(db, ">=", isRemembered ? number + 1 : number);
  if (!isRemembered) await rememberBlock(db, ancestor);
  await updateProgress(db, {
    scanned_number: number,
    scanned_hash: hash,
    confirmed_number: Math.min(before.confirmed_number, number),
    checked_number: Math.min(before.checked_number, number),
    head_number: headNumber,
    head_changed_at: Date.now(),
  });
  if ((await readInstallation(db)).start_block > number)
    await updateInstallation(db, { start_block: number });
  await rewindListings(db, number);
  await rewindTransactions(db, number, headNumber);
  await rewindCursors(db, number);
  for (const subscriber of subscribers) await subscriber.rewind(db, number);
}

/** For a block that is read again. One whose hash is no longer remembered is long final. */
export async function checkIsScanned(db: Db, { number, hash }: BlockId): Promise<void> {
  if (((await hashAt(db, number)) ?? hash) !== hash)
    throw new BadAnswer(`block ${number} is not the one scanned`);
}
