import { type BalanceSheet, getBalances } from "../../core/chain/balances.js";
import { type BlockId, getHeader } from "../../core/chain/blocks.js";
import { BadAnswer, undefinedIfWithheld } from "../../core/chain/errors.js";
import { NODE_CONCURRENCY } from "../../core/chain/node.js";
import { checkOnChain, ignoresBlockNamed } from "../../core/chain/pinning.js";
import { lookAlike, shareBalance } from "../../core/chain/shared-balances.js";
import { getBalance } from "../../core/chain/state.js";
import { chunks, groupBy, mapLimited } from "../../core/collections.js";
import { readInstallation, readProgress } from "../../core/installation/state.js";
import { type Address, min, NATIVE, sum } from "../../core/primitives.js";
import { allowanceOf } from "../credits/allowance.js";
import { type Unverified, unverifiedDeposits } from "../credits/lifecycle.js";
import { openSurplus, type SurplusReason } from "../credits/surpluses.js";
import { doubtedSweep, lacksOf, totalOf } from "../ledger/inferred.js";
import { type Holding, hasEntries, holdingKey, readBalancesAt } from "../ledger/journal.js";
import { lessShortfall } from "../ledger/shortfall.js";
import { isAmountOfSweep, lastFailedSweepBlock } from "../sweeps/queries.js";
import type { Watched } from "./block-reader.js";
import { bookVerified } from "./bookkeeper.js";
import { findOrigin, logsShowPayment, type Origin } from "./origins.js";
import type { Scanner, ScannerParts } from "./scanner.js";

/** Each search takes a dozen calls or so, and a token may hide or change all its balances at once. */
const SEARCHES_PER_CHECK = 10;

/** The rest of the check has been booked. */
export class DisputedBalance extends BadAnswer {}

/** By holding: a difference that was seen in balances of an unknown block, between `from` and `head`. */
export type Sightings = Map<
  string,
  { readonly amount: bigint; readonly from: number; readonly head: number }
>;

interface Finding {
  readonly holding: Holding;
  readonly balance: bigint;
  readonly difference: bigint;
  /** The holding's unverified deposits, with what each really brought. */
  readonly verified: (Unverified & { gained: bigint })[];
  /** What those leave of the difference. */
  readonly unexplained: bigint;
}

interface Booking {
  readonly holding: Holding;
  readonly block: BlockId;
  /** Negative for a lack. */
  readonly amount: bigint;
  readonly doubt?: SurplusReason | undefined;
  /** It is another asset's payment, so nothing that went missing is back. */
  readonly isEcho?: boolean;
}

/** Compares some addresses' balances at a scanned block with the books, and books each difference for what it is. */
export async function reconcile(
  scanner: Scanner,
  sightings: Sightings,
  addresses: readonly Address[],
  block: BlockId,
): Promise<void> {
  const { node } = scanner.parts;
  const wallet = await scanner.readWatched();
  const onChain = await getBalances(node, addresses, [...wallet.listed], block);
  await new Reconciliation(scanner, sightings, wallet, block, onChain).run(addresses);
}

class Reconciliation {
  readonly #parts: ScannerParts;
  /** By holding. Undefined where a search found nothing. */
  readonly #origins = new Map<string, Origin | undefined>();
  #isRecovering = false;

  constructor(
    private readonly scanner: Scanner,
    private readonly sightings: Sightings,
    private readonly wallet: Watched,
    private readonly block: BlockId,
    private readonly onChain: BalanceSheet,
  ) {
    this.#parts = scanner.parts;
  }

  async run(addresses: readonly Address[]): Promise<void> {
    const { db, node } = this.#parts;
    let findings = await this.#compare(addresses);
    this.#forgetRefuted(addresses, findings);
    if (findings.length === 0) return;
    this.#isRecovering = (await readInstallation(db)).hold === "recovering";

    const mayIgnoreBlocks = this.onChain.isPinned && findings.some(({ unexplained }) => unexplained !== 0n);
    // First, since it also teaches the next calls to do without hashes that the node ignores.
    let ignoresBlocks = mayIgnoreBlocks && (await ignoresBlockNamed(node));
    // No block backs what is booked here, so one wrong answer must not be enough.
    const disputed = new Set<string>();
    await mapLimited(findings, NODE_CONCURRENCY, async ({ holding, balance, difference }) => {
      if (
        difference !== 0n &&
        (await getBalance(node, holding.address, holding.asset, this.block)) !== balance
      )
        disputed.add(holdingKey(holding));
    });
    // A passing error looks like the refusal of a sound node. So it is asked twice, with answers in between.
    ignoresBlocks ||= mayIgnoreBlocks && (await ignoresBlockNamed(node));
    // A node that ignores hashes answers from the block of that number, which a reorg may just have replaced.
    await checkOnChain(node, this.block);
    const isAgreed = ({ holding }: Finding): boolean => !disputed.has(holdingKey(holding));
    findings = findings.filter(isAgreed);
    if (!this.onChain.isPinned && !this.#isRecovering) findings = await this.#lasting(findings);

    if (await this.#readOriginsAgain(findings)) {
      const agreed = new Set(findings.map(({ holding }) => holdingKey(holding)));
      findings = (await this.#compare(addresses)).filter(({ holding }) => agreed.has(holdingKey(holding)));
    }
    // Last, since a block that was read again may have turned a lack into a surplus.
    if (ignoresBlocks && !this.#isRecovering) findings = findings.filter((each) => this.#isRepeated(each));
    const bookings = await mapLimited(findings, NODE_CONCURRENCY, (finding) => this.#judge(finding));
    await this.#book(
      findings.flatMap(({ verified }) => verified),
      bookings.flat(),
    );
    if (disputed.size > 0) throw new DisputedBalance("two answers about one balance differ");
  }

  #holdingsOf(addresses: readonly Address[]): Holding[] {
    return addresses.flatMap((address) => [...this.wallet.listed].map((asset) => ({ address, asset })));
  }

  async #compare(addresses: readonly Address[]): Promise<Finding[]> {
    const { db } = this.#parts;
    const booked = await readBalancesAt(db, addresses, this.block.number);
    const doubts = groupBy(await unverifiedDeposits(db, addresses, this.block.number), holdingKey);
    const findings: Finding[] = [];
    for (const holding of this.#holdingsOf(addresses)) {
      const balance = this.onChain(holding.address, holding.asset);
      const { amount, inferredLater } = booked(holding);
      // The last in the list bear a shortfall of coin. Those must be the oldest, or they would be credited with later coin.
      const doubtful = (doubts.get(holdingKey(holding)) ?? []).toSorted(
        (a, b) => b.block_number - a.block_number,
      );
      if (balance === undefined || inferredLater || (balance === amount && doubtful.length === 0)) continue;
      const difference = balance - amount;
      // Money that a sweep may have left behind does not vouch for a deposit.
      const unswept =
        (difference > 0n && (await doubtedSweep(db, holding, difference + totalOf(doubtful)))) || 0n;
      const gained = lessShortfall(
        holding.asset,
        doubtful.map((each) => BigInt(each.amount)),
        unswept - difference,
      );
      const verified = doubtful.map((deposit, position) => ({ ...deposit, gained: gained[position] ?? 0n }));
      const unexplained = difference + totalOf(doubtful) - sum(gained);
      findings.push({ holding, balance, difference, verified, unexplained });
    }
    return findings;
  }

  /** A difference that has gone meanwhile must not vouch for a later one of the same amount. */
  #forgetRefuted(addresses: readonly Address[], findings: readonly Finding[]): void {
    const amounts = new Map(findings.map(({ holding, unexplained }) => [holdingKey(holding), unexplained]));
    for (const key of this.#holdingsOf(addresses).map(holdingKey)) {
      const earlier = this.sightings.get(key);
      if (earlier && earlier.from <= this.block.number && earlier.amount !== amounts.get(key))
        this.sightings.delete(key);
    }
  }

  /**
   * Balances that do not show their block may be of any block up to the node's head. So a difference counts
   * only once the scan has passed that head, and has found nothing more for the holding.
   */
  async #lasting(findings: readonly Finding[]): Promise<Finding[]> {
    const { db, node } = this.#parts;
    const { sightings } = this;
    const head = (await getHeader(node, "latest")).number;
    const { scanned_number } = await readProgress(db);
    const lasting: Finding[] = [];
    for (const finding of findings) {
      const { holding, unexplained } = finding;
      const earlier = sightings.get(holdingKey(holding));
      const sighting =
        earlier?.amount === unexplained ? earlier : { amount: unexplained, from: this.block.number, head };
      sightings.delete(holdingKey(holding));
      if (unexplained === 0n) lasting.push(finding);
      else if (await hasEntries(db, holding.address, [holding.asset], [sighting.from + 1, scanned_number]))
        continue;
      else if (sighting.head <= scanned_number) lasting.push(finding);
      else sightings.set(holdingKey(holding), sighting);
    }
    return lasting;
  }

  /** A node that ignores the block named may answer from a lost fork's block of that number. So a surplus must show at two. */
  #isRepeated({ holding, unexplained: amount }: Finding): boolean {
    if (amount <= 0n) return true;
    const { number } = this.block;
    const earlier = this.sightings.get(holdingKey(holding));
    if (earlier?.amount === amount && earlier.from < number)
      return this.sightings.delete(holdingKey(holding));
    this.sightings.set(holdingKey(holding), { amount, from: number, head: number });
    return false;
  }

  /** A receipt that was late, missing or wrong may be whole by now. Returns whether that changed the books. */
  async #readOriginsAgain(findings: readonly Finding[]): Promise<boolean> {
    const searched: Holding[] = [];
    let isAmended = false;
    for (const finding of this.#isRecovering ? [] : findings) {
      if (searched.length === SEARCHES_PER_CHECK) break;
      if (!(await this.#needsOrigin(finding))) continue;
      const { holding, unexplained } = finding;
      const origin = await findOrigin(this.#parts, holding, this.block);
      searched.push(holding);
      this.#origins.set(holdingKey(holding), origin);
      const number =
        origin?.block.number ??
        (unexplained < 0n ? await lastFailedSweepBlock(this.#parts.db, holding) : undefined);
      if (number === undefined || origin?.predatesBooks) continue;
      if (await this.scanner.rescan(number, number).catch(undefinedIfWithheld)) isAmended = true;
    }
    // A block that was read for one holding may have changed the books of any other.
    for (const holding of isAmended ? searched : [])
      this.#origins.set(holdingKey(holding), await findOrigin(this.#parts, holding, this.block));
    return isAmended;
  }

  /** Coin grows only by payments, so a surplus of it needs no search. Nor does what an earlier finding accounts for. */
  async #needsOrigin({ holding, unexplained }: Finding): Promise<boolean> {
    const { db } = this.#parts;
    if (unexplained === 0n || (unexplained > 0n && holding.asset === NATIVE)) return false;
    const surplus = await openSurplus(db, holding);
    if (unexplained < 0n) return -unexplained > BigInt(surplus?.amount ?? 0);
    return !surplus && unexplained > totalOf(await lacksOf(db, holding));
  }

  /** Nothing, where it has to wait for a later check. */
  async #judge({ holding, balance, unexplained: amount }: Finding): Promise<Booking[]> {
    const { db } = this.#parts;
    const { address, asset } = holding;
    const booking = { holding, block: this.block, amount };
    if (amount === 0n) return [];
    const lacking = amount > 0n ? totalOf(await lacksOf(db, holding)) : 0n;
    if (lacking > 0n && (await this.#isShared(holding))) return [{ ...booking, isEcho: true }];
    if (amount <= lacking) return [booking];

    const open = await openSurplus(db, holding);
    if (open && (asset !== NATIVE || open.reason === "shared_balance"))
      return [{ ...booking, doubt: open.reason as SurplusReason }];
    if ((await this.#isShared(holding)) !== false) return [{ ...booking, doubt: "shared_balance" }];
    if (await doubtedSweep(db, holding, amount - lacking)) return [{ ...booking, doubt: "sweep_in_doubt" }];
    if (asset === NATIVE) {
      const isSweep = await isAmountOfSweep(db, address, amount - lacking);
      return [{ ...booking, doubt: isSweep ? "sweep_in_doubt" : undefined }];
    }
    // What a recovery infers gets no event, and is listed for a person in any case.
    if (this.#isRecovering) return [booking];

    // A rescan has shown more leaving than ever came, as when a flush names another token's second address.
    if (amount > balance) return [{ ...booking, doubt: "origin_unknown" }];

    const origin = this.#origins.get(holdingKey(holding));
    const isFirst = !(await hasEntries(db, address, [asset], [0, this.block.number]));
    if (!origin || origin.difference <= 0n) {
      if (isFirst) return [booking];
      return this.#origins.has(holdingKey(holding)) ? [{ ...booking, doubt: "origin_unknown" }] : [];
    }
    const isPayment =
      origin.predatesBooks ||
      // While a balance is hidden, the address only seems empty.
      (origin.wasEmpty && lacking === 0n) ||
      (await logsShowPayment(this.#parts, holding, origin).catch(undefinedIfWithheld));
    if (!isPayment) return [{ ...booking, doubt: isPayment === false ? "no_transfer" : "origin_unknown" }];
    // Only what that block brought. The next check looks into the rest.
    return [{ holding, block: origin.block, amount: min(amount, origin.difference) }];
  }

  /** Whether another listed asset is the same balance. Undefined where one looks so, and that cannot be tried. */
  async #isShared({ address, asset }: Holding): Promise<boolean | undefined> {
    const balance = this.onChain(address, asset) ?? 0n;
    for (const other of this.wallet.listed) {
      if (other === asset || !lookAlike(balance, this.onChain(address, other) ?? 0n)) continue;
      const isShared = await shareBalance(this.#parts.node, asset, other, [address, ...this.wallet.pools]);
      if (isShared !== false) return isShared;
    }
    return false;
  }

  async #book(verified: Finding["verified"], bookings: readonly Booking[]): Promise<void> {
    const { scanner, wallet } = this;
    // Stopping halfway does no harm: those that are left bear what is left of the difference.
    for (const page of chunks(verified, allowanceOf(this.#parts.db)))
      await this.#parts.write((db) => bookVerified(db, page));
    await scanner.bookAndConfirm(wallet, async (books) => {
      for (const { holding, block, amount, doubt, isEcho } of bookings) {
        if (amount < 0n) await books.bookLack(block, holding, -amount);
        else if (isEcho) await books.bookUndecided(block, holding, amount, "shared_balance");
        else await books.bookSurplus(block, holding, amount, doubt);
      }
    });
  }
}
