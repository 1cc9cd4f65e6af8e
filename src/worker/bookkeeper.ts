import type { Logger } from "pino";
import type { BlockId } from "../chain/blocks.js";
import { confirmDeposits, failDepositsAfter, idsOf, recordDeposits } from "../deposits/lifecycle.js";
import { revise } from "../deposits/revise.js";
import { type Holding, lackedBy, overdraftsBy, post, unpostAfter } from "../ledger/journal.js";
import { entryId, type Movements, type Wallet } from "../ledger/movements.js";
import { rewindTransactions } from "../sender/transactions.js";
import type { Db } from "../store/schema.js";
import { readProgress, updateProgress } from "../store/state.js";
import { confirmSweeps, enqueueConfirmed, wakeSweeps } from "../sweeps/lifecycle.js";
import { rewindSweeps } from "../sweeps/rewind.js";
import { settleSweeps } from "../sweeps/settle.js";
import type { Reading } from "./block-reader.js";

/** Hashes are kept for this many blocks below the confirmed one. A deeper fork stops the worker. */
const REMEMBERED_BLOCKS = 4_096;

/** Enters what the chain did in the books. One lives for one write transaction. */
export class Bookkeeper {
  constructor(
    private readonly db: Db,
    private readonly wallet: Wallet,
    private readonly log: Logger,
  ) {}

  /** Books the block after the scanned one, and moves the cursor. */
  async advance(reading: Reading): Promise<void> {
    const { number, hash } = reading.header;
    await this.db.insertInto("blocks").values({ number, hash }).execute();
    await updateProgress(this.db, {
      scanned_number: number,
      scanned_hash: hash,
      ...(reading.traced ? {} : { untraced_number: number }),
    });
    await this.#post(reading.header, reading);
    await this.#coverOverdrafts(reading.header, reading);
    await this.#settle(reading.header, reading);
  }

  /** Books what the books lack of a block that was scanned before. */
  async amend({ header, credits, entries, sent }: Reading): Promise<void> {
    const lacked = await lackedBy(this.db, [...credits, ...entries], header.number);
    const movements = { credits: credits.filter(lacked), entries: entries.filter(lacked), sent };
    await this.#post(header, movements);
    await this.#settle(header, movements);
  }

  /** Books a difference between the chain's balance and ours: a surplus is a deposit, a lack an outflow. */
  async infer(block: BlockId, { address, asset }: Holding, difference: bigint): Promise<void> {
    const earlier = await this.db
      .selectFrom("entries")
      .select("inferred")
      .where("address", "=", address)
      .where("asset", "=", asset)
      .where("block_number", "=", block.number)
      .execute();
    const ordinal = earlier.filter(({ inferred }) => inferred).length;
    const id = entryId(this.wallet.chainId, `balance-${block.hash}`, { address, asset }, ordinal);
    const entry = { id, address, asset, hash: null, inferred: true };
    const surplus = {
      ...entry,
      kind: "deposit",
      amount: difference,
      source: "balance",
      sender: null,
      verified: true,
    } as const;
    await this.#post(block, {
      credits: difference > 0n ? [surplus] : [],
      entries: difference < 0n ? [{ ...entry, kind: "outflow", amount: -difference }] : [],
    });
  }

  /** Deposits and sweeps up to this block succeed. */
  async confirm(confirmedNumber: number): Promise<void> {
    const { db, log } = this;
    await updateProgress(db, { confirmed_number: confirmedNumber });
    const deposits = await confirmDeposits(db, confirmedNumber);
    await enqueueConfirmed(db, deposits);
    await revise(db, idsOf(deposits), "deposit.success");
    for (const { id, address, asset, amount } of deposits)
      log.info({ deposit: id, address, asset, amount }, "deposit confirmed");
    for (const { id, hash } of await confirmSweeps(db, confirmedNumber))
      log.info({ sweep: id, hash }, "sweep confirmed");
    await db
      .deleteFrom("blocks")
      .where("number", "<", confirmedNumber - REMEMBERED_BLOCKS)
      .execute();
  }

  /** Undoes every block after `ancestor`. */
  async rewind(ancestor: BlockId, headNumber: number): Promise<void> {
    const { db, log } = this;
    const before = await readProgress(db);
    await db.deleteFrom("blocks").where("number", ">=", ancestor.number).execute();
    await db.insertInto("blocks").values({ number: ancestor.number, hash: ancestor.hash }).execute();
    await updateProgress(db, {
      scanned_number: ancestor.number,
      scanned_hash: ancestor.hash,
      confirmed_number: Math.min(before.confirmed_number, ancestor.number),
      checked_number: Math.min(before.checked_number, ancestor.number),
      head_number: headNumber,
      head_changed_at: Date.now(),
    });
    await db
      .updateTable("installation")
      .set({ start_block: ancestor.number })
      .where("start_block", ">", ancestor.number)
      .execute();
    const undone = await unpostAfter(db, ancestor.number);
    const lost = await failDepositsAfter(db, ancestor.number);
    await rewindTransactions(db, ancestor.number, headNumber);
    await rewindSweeps(db, ancestor.number, lost, undone);
    log.warn(
      { ancestor: ancestor.number, depth: before.scanned_number - ancestor.number, deposits: lost.length },
      "reorg",
    );
    for (const { id, address, asset, amount, hash } of lost.filter(({ status }) => status === "SUCCESS")) {
      log.error(
        { deposit: id, address, asset, amount, hash },
        "a reorg deeper than CONFIRMATIONS took a credited deposit",
      );
    }
  }

  async #post(block: BlockId, { credits, entries }: Omit<Movements, "sent">): Promise<void> {
    await recordDeposits(this.db, block, credits);
    await post(this.db, block.number, entries);
    for (const { id, address, asset, amount, hash, source } of credits) {
      this.log.info({ deposit: id, address, asset, amount: amount.toString(), hash, source }, "deposit seen");
    }
    for (const { address, asset, amount, hash } of entries.filter(({ kind }) => kind === "outflow")) {
      this.log.error(
        { address, asset, amount: amount.toString(), hash },
        "value left an address by a transaction that is not ours",
      );
    }
  }

  /** What left an address had arrived there, even if no block showed it. */
  async #coverOverdrafts(block: BlockId, { credits, entries }: Movements): Promise<void> {
    if (entries.length === 0) return;
    for (const { holding, amount } of await overdraftsBy(this.db, [...credits, ...entries])) {
      if (this.wallet.listed.has(holding.asset)) await this.infer(block, holding, amount);
    }
  }

  async #settle(block: BlockId, { credits, entries, sent }: Movements): Promise<void> {
    await settleSweeps(this.db, block.number, [...credits, ...entries], sent);
    if (entries.length > 0)
      await wakeSweeps(
        this.db,
        entries.map(({ address }) => address),
      );
  }
}
