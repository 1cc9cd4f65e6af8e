import type { SelectQueryBuilder } from "kysely";
import { getBlock, getHeader, type Header } from "../../core/chain/blocks.js";
import { isWithheld, NodeFault } from "../../core/chain/errors.js";
import { keepFault } from "../../core/chain/node.js";
import { fetchReceipts } from "../../core/chain/receipts.js";
import { mapLimited } from "../../core/collections.js";
import { checkIsScanned } from "../../core/follower/follower.js";
import { readInstallation, readProgress, updateProgress } from "../../core/installation/state.js";
import { selectBlocksSentIn } from "../../core/sender/history.js";
import type { Db } from "../../core/store/schema.js";
import { matchAddresses } from "../addresses/lookup.js";
import { dateDeposits } from "../credits/lifecycle.js";
import { selectDepositBlocks } from "../credits/queries.js";
import { selectEntryBlocks } from "../ledger/queries.js";
import type { ScannerParts } from "../scan/scanner.js";
import type { TankEntryRow } from "../tables.js";
import { tankEntriesIn } from "../tank/activity.js";
import { amendTankEntries } from "../tank/journal.js";
import { markUndated, setBlockTime, undatedBlocks } from "./block-times.js";

const LISTED_PER_STEP = 1_000;
const READ_PER_STEP = 50;
/** Less than the scan uses, so that most of a provider's allowance stays with deposits. */
const CONCURRENCY = 4;
/** No read begins after this, since the scan waits meanwhile. */
const STEP_MS = 2_000;
const MAX_BACK_OFF_BLOCKS = 4_096;
/** After so many failures in a row the node is taken to lack those blocks, and nothing waits for them. */
const PATIENT_TRIES = 4;

type Blocks = SelectQueryBuilder<{ rows: { block_number: number } }, "rows", { block_number: number }>;

/** Gives the next older booked blocks of an upgraded database their rows. */
async function listBookedBlocks(db: Db): Promise<void> {
  const { unlisted_number, scanned_number } = await readProgress(db);
  const { gas_tank } = await readInstallation(db);
  const sources = [
    selectEntryBlocks(db),
    selectDepositBlocks(db),
    ...(gas_tank ? [selectBlocksSentIn(db, gas_tank)] : []),
  ];
  const numbers = new Set<number>();
  for (const source of sources as Blocks[]) {
    const rows = await source
      .distinct()
      .where("block_number", "<=", Math.min(unlisted_number ?? scanned_number, scanned_number))
      .orderBy("block_number", "desc")
      .limit(LISTED_PER_STEP)
      .execute();
    for (const { block_number } of rows) numbers.add(block_number);
  }
  const newest = [...numbers].sort((a, b) => b - a).slice(0, LISTED_PER_STEP);
  await markUndated(db, newest);
  await updateProgress(db, { unlisted_number: (newest[LISTED_PER_STEP - 1] ?? 0) - 1 });
}

/** Asks the node, a few blocks in each step, for the times and the gas tank's fees that an older release did not store. */
export class Backfill {
  /** The present pass has tried every block from this one up. */
  #below: number | undefined;
  #highestTried = -1;
  #hasFailed = false;
  #failures = 0;
  #retryAt = 0;

  constructor(private readonly parts: Pick<ScannerParts, "db" | "write" | "node" | "log">) {}

  /** `waiting` means that blocks are left which the node may yet give. */
  async step(head: Header): Promise<"more" | "waiting" | "done"> {
    const { db, write } = this.parts;
    if ((await readProgress(db)).unlisted_number !== -1) return write(listBookedBlocks).then(() => "more");
    // A new one must not wait behind old ones that no node has.
    if (this.#failures > 0 && (await undatedBlocks(db, { above: this.#highestTried }, 1)).length > 0)
      [this.#below, this.#retryAt] = [undefined, 0];
    if (head.number >= this.#retryAt) {
      const numbers = await undatedBlocks(db, { below: this.#below }, READ_PER_STEP);
      if (numbers.length > 0 && (await this.#readSome(numbers))) return "more";
      this.#failures = this.#hasFailed ? this.#failures + 1 : 0;
      if (this.#hasFailed)
        this.#retryAt = head.number + Math.min(4 ** (this.#failures - 1), MAX_BACK_OFF_BLOCKS);
      if (numbers.length === 0) this.#below = undefined;
      this.#hasFailed &&= this.#below !== undefined;
    }
    return this.#failures > 0 && this.#failures <= PATIENT_TRIES ? "waiting" : "done";
  }

  /** Returns whether to go on at once: the node gave some of them, and is neither down nor overloaded. */
  async #readSome(numbers: readonly number[]): Promise<boolean> {
    const { write, log } = this.parts;
    const deadline = performance.now() + STEP_MS;
    const blocks: { header: Header; tankEntries: TankEntryRow[] }[] = [];
    const faults: NodeFault[] = [];
    await mapLimited(numbers, CONCURRENCY, async (number) => {
      if (faults.some((fault) => !isWithheld(fault)) || performance.now() > deadline) return;
      this.#below = number;
      this.#highestTried = Math.max(this.#highestTried, number);
      const result = await this.#read(number).catch(keepFault);
      if (result instanceof NodeFault) faults.push(result);
      else blocks.push(result);
    });
    if (faults[0] && !this.#hasFailed)
      log.warn(
        { cause: faults[0].message },
        "the node did not give some older blocks, whose times reports need: will try again",
      );
    this.#hasFailed ||= faults.length > 0;
    if (blocks.length === 0) return false;
    this.#failures = 0;
    await write(async (db) => {
      for (const { header, tankEntries } of blocks) {
        await setBlockTime(db, header.number, header.timestamp);
        await dateDeposits(db, header);
        await amendTankEntries(db, tankEntries);
      }
    });
    return faults.every(isWithheld);
  }

  async #read(number: number): Promise<{ header: Header; tankEntries: TankEntryRow[] }> {
    const { db, node } = this.parts;
    const { gas_tank: tank } = await readInstallation(db);
    const sent = tank
      ? await selectBlocksSentIn(db, tank).where("block_number", "=", number).limit(1).execute()
      : [];
    const block = sent.length > 0 ? await getBlock(node, number) : undefined;
    const header = block?.header ?? (await getHeader(node, number));
    await checkIsScanned(db, header);
    if (!block || !tank) return { header, tankEntries: [] };
    const own = block.transactions.filter(({ from }) => from === tank);
    const { receipts } = await fetchReceipts(
      node,
      block,
      own.map(({ hash }) => hash),
    );
    const ours = await matchAddresses(
      db,
      own.flatMap(({ to }) => to ?? []),
    );
    // What the tank received is left to the check of its balance.
    return { header, tankEntries: tankEntriesIn({ block, receipts, ours, transfers: [] }, tank) };
  }
}
