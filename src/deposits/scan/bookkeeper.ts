import type { Logger } from "pino";
import type { BlockId } from "../../core/chain/blocks.js";
import { lookAlike } from "../../core/chain/shared-balances.js";
import { groupBy } from "../../core/collections.js";
import { readInstallation, updateProgress } from "../../core/installation/state.js";
import { type Address, min, NATIVE } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import { recordDeposits, type Unverified, verifyDeposits } from "../credits/lifecycle.js";
import { holdSurplus, openSurplus, reduceSurplus, type SurplusReason } from "../credits/surpluses.js";
import { dateBlock } from "../dating/block-times.js";
import { guessedSweeps, inferredCredit, lacksOf, nextInferredId, undoLacks } from "../ledger/inferred.js";
import {
  type Entry,
  findEntries,
  type Holding,
  hasEntries,
  holdingKey,
  overdraftsBy,
  post,
  readBalancesAt,
} from "../ledger/journal.js";
import type { Credit, Movements, Wallet } from "../ledger/movements.js";
import { correctFee, reopenSweeps, sweepWhatRemains, wakeSweeps } from "../sweeps/lifecycle.js";
import { claimAgain, settleSweeps } from "../sweeps/settle.js";
import { amendTankEntries } from "../tank/journal.js";
import { makeRoomForMissed, type Reread } from "./amendments.js";
import type { Reading } from "./block-reader.js";

/** Enters what the chain did in the books. One lives for one write transaction. */
export class Bookkeeper {
  constructor(
    private readonly db: Db,
    private readonly wallet: Wallet,
    private readonly log: Logger,
    private readonly blocked?: ReadonlySet<Address>,
  ) {}

  /** Books the block that has just become the scanned one. */
  async advance(reading: Reading): Promise<void> {
    const { header, traced, unread, sent } = reading;
    if (!traced || unread.length > 0) await updateProgress(this.db, { untraced_number: header.number });
    // Some chains' old blocks list one transaction twice, and only its receipt says which block counts.
    const booked = await findEntries(this.db, [...reading.credits, ...reading.entries]);
    const isNew = ({ id }: { id: string }): boolean => !booked.has(id);
    const movements = {
      credits: await this.#withoutReturns(header, reading.credits.filter(isNew)),
      entries: reading.entries.filter(isNew),
      sent,
    };
    await this.#post(header, movements);
    await this.#coverOverdrafts(header, movements);
    await this.#settle(reading, movements);
    await amendTankEntries(this.db, reading.tankEntries);
  }

  /** Books what the books lack of a block that was scanned before. Returns how many entries that was. */
  async amend(reading: Reread): Promise<number> {
    await dateBlock(this.db, reading.header);
    await amendTankEntries(this.db, reading.tankEntries);
    const credits = await this.#withoutReturns(reading.header, reading.credits);
    const missed = { ...(await makeRoomForMissed(this.db, { ...reading, credits })), sent: reading.sent };
    await this.#post(reading.header, missed);
    await this.#settle(reading, missed);
    const paid = new Set(
      missed.entries.flatMap(({ kind, hash }) => (kind === "fee" || kind === "gas" ? [hash] : [])),
    );
    for (const sent of reading.sent.filter(({ hash }) => paid.has(hash))) await correctFee(this.db, sent);
    return missed.credits.length + missed.entries.length;
  }

  /** Books less on the chain than in the books. It comes out of an open surplus first, and is else an outflow. */
  async bookLack(block: BlockId, holding: Holding, lack: bigint): Promise<void> {
    const { db } = this;
    const surplus = await openSurplus(db, holding);
    const amount = lack - min(lack, BigInt(surplus?.amount ?? 0));
    if (surplus) await reduceSurplus(db, surplus, lack - amount);
    if (amount === 0n) return;
    const id = await nextInferredId(db, block, holding);
    const { address, asset } = holding;
    const outflow = { id, address, asset, amount, kind: "outflow", hash: null, inferred: true } as const;
    await this.#post(block, { credits: [], entries: [outflow] });
    await sweepWhatRemains(db, holding);
  }

  /** Books more on the chain than in the books. What went missing earlier is back. The rest is a deposit, unless in `doubt`. */
  async bookSurplus(
    block: BlockId,
    holding: Holding,
    surplus: bigint,
    doubt: SurplusReason | undefined,
  ): Promise<void> {
    const { db, log } = this;
    const { address, asset } = holding;
    const returned = await undoLacks(db, await lacksOf(db, holding), surplus);
    if (returned > 0n) {
      log.warn(
        { address, asset, amount: returned.toString() },
        "value that was missing is back, and is no deposit",
      );
      await reopenSweeps(db, holding);
      await wakeSweeps(db, [address]);
    }
    const amount = surplus - returned;
    if (amount === 0n) return;
    if (!doubt) {
      const credit = inferredCredit(await nextInferredId(db, block, holding), holding, amount);
      return this.#post(block, { credits: [credit], entries: [] });
    }
    await this.bookUndecided(block, holding, amount, doubt);
  }

  /** Books more on the chain than in the books, all of it for a person to settle. */
  async bookUndecided(block: BlockId, holding: Holding, amount: bigint, doubt: SurplusReason): Promise<void> {
    const { db, log } = this;
    const { address, asset } = holding;
    const opened = await holdSurplus(db, block, holding, amount, doubt);
    if (opened) {
      const facts = { surplus: opened.id, address, asset, amount: opened.amount, reason: doubt };
      log.error(facts, "a balance is above the books, and waits for a person: see the wallet's surpluses");
    }
  }

  /** Only a balance vouches for a call that has no log, and a balance that was hidden also grows when it shows again. */
  async #withoutReturns(block: BlockId, credits: readonly Credit[]): Promise<Credit[]> {
    const kept: Credit[] = [];
    for (const credit of credits)
      if (!credit.presumed || !(await this.#mayHaveBeenHidden(block, credit))) kept.push(credit);
    return kept;
  }

  async #mayHaveBeenHidden(block: BlockId, credit: Credit): Promise<boolean> {
    if ((await lacksOf(this.db, credit)).length > 0) return true;
    if (credit.balance?.from !== 0n) return false;
    // No check may have booked the lack yet, or one may have undone it since.
    const booked = await readBalancesAt(this.db, [credit.address], block.number - 1);
    return booked(credit).amount > 0n;
  }

  async #post(block: BlockId, { credits, entries }: Omit<Movements, "sent">): Promise<void> {
    await recordDeposits(this.db, block, credits, {
      minimums: this.wallet.minDeposits,
      blocked: this.blocked,
    });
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
      if (this.wallet.listed.has(holding.asset))
        await this.bookSurplus(
          block,
          holding,
          amount,
          await this.#doubtAboutOverdraft(block, holding, amount, entries),
        );
    }
  }

  /** It may be the money of a sweep that was only guessed. Tokens may also have grown, or be another asset's under a second name. */
  async #doubtAboutOverdraft(
    block: BlockId,
    holding: Holding,
    amount: bigint,
    entries: readonly Entry[],
  ): Promise<SurplusReason | undefined> {
    const { address, asset } = holding;
    // Whatever its size: an overdraft shows only as much as was spent, and not all that is there.
    if ((await guessedSweeps(this.db, holding)).length > 0) return "sweep_in_doubt";
    if (asset === NATIVE) return undefined;
    const hashes = new Set(
      entries.filter((entry) => holdingKey(entry) === holdingKey(holding)).map(({ hash }) => hash),
    );
    const isEcho = entries.some(
      (other) =>
        other.address === address &&
        other.asset !== asset &&
        hashes.has(other.hash) &&
        lookAlike(other.amount, amount),
    );
    if (isEcho) return "shared_balance";
    // What a recovery infers gets no event, and is listed for a person in any case.
    if ((await readInstallation(this.db)).hold === "recovering") return undefined;
    // A flush may name a token's second address, while the payment is in a late log of its first.
    if (this.wallet.tokens.size > 1) return "origin_unknown";
    return (await hasEntries(this.db, address, [asset], [0, block.number - 1]))
      ? "origin_unknown"
      : undefined;
  }

  async #settle({ header, authorizations }: Reread, { credits, entries, sent }: Movements): Promise<void> {
    await settleSweeps(this.db, header.number, [...credits, ...entries], sent, authorizations);
    if (entries.length > 0)
      await wakeSweeps(
        this.db,
        entries.map(({ address }) => address),
      );
  }
}

/** Fixes pending deposits' amounts at what their addresses really gained. */
export async function bookVerified(
  db: Db,
  deposits: readonly (Unverified & { gained: bigint })[],
): Promise<void> {
  await verifyDeposits(db, deposits);
  const lowered = deposits.filter(({ asset, amount, gained }) => asset !== NATIVE && gained < BigInt(amount));
  for (const [{ address, asset }] of groupBy(lowered, holdingKey).values())
    await claimAgain(db, { address, asset });
}
