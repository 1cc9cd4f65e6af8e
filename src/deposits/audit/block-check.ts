import { getBlock } from "../../core/chain/blocks.js";
import { findReceiptIn } from "../../core/chain/receipts.js";
import { groupBy } from "../../core/collections.js";
import type { Difference } from "../../core/findings.js";
import { type Hex, sum } from "../../core/primitives.js";
import type { UsedNonceRow } from "../../core/store/tables/sender.js";
import { matchAddresses } from "../addresses/lookup.js";
import { findSurplus } from "../credits/surpluses.js";
import { type Entry, type Holding, holdingKey } from "../ledger/journal.js";
import type { Credit } from "../ledger/movements.js";
import { isTransferToPool } from "../salvages/standards.js";
import type { Reading } from "../scan/block-reader.js";
import type { DepositRow, EntryRow, TankEntryRow } from "../tables.js";
import type { Booked } from "./booked-blocks.js";
import { reportingDifferences } from "./reporting.js";
import { addressRow, isAmount, type Scope } from "./scope.js";
import { wasSalvagedBeforeListing } from "./support.js";

function rowOf({ kind, id }: Pick<Entry, "kind" | "id">): string {
  return `${kind === "deposit" ? "deposit" : "entry"} ${id}`;
}

function describe({ kind, amount, asset, address, hash }: Entry | EntryRow): string {
  return `${kind} of ${amount} (${asset}) at ${addressRow(address)}${hash ? ` in ${hash}` : ""}`;
}

function arrivalKey(row: Holding & { hash: Hex | null }): string {
  return row.hash + holdingKey(row);
}

/** Compares what the books say of one block with what the node says of it now. */
export class BlockCheck {
  readonly #differences: Difference[] = [];
  readonly #doubts: [reason: string, row: string][] = [];
  readonly #credits: ReadonlyMap<string, Credit>;
  readonly #deposits: ReadonlyMap<string, DepositRow>;
  readonly #unproven: ReadonlyMap<string, Entry>;
  /** The transactions about which the node could not bear the books out. */
  readonly #inDoubt: Set<Hex | null>;
  #isComplete = true;

  constructor(
    private readonly scope: Scope,
    private readonly booked: Booked,
    private readonly reading: Reading,
  ) {
    this.#credits = new Map(reading.credits.map((credit) => [credit.id, credit]));
    this.#deposits = new Map(booked.deposits.map((deposit) => [deposit.id, deposit]));
    this.#unproven = new Map(reading.unproven.map((entry) => [entry.id, entry]));
    this.#inDoubt = new Set(reading.unread);
  }

  async run(): Promise<{
    differences: Difference[];
    doubts: [reason: string, row: string][];
    isComplete: boolean;
    tankEntries: readonly TankEntryRow[];
  }> {
    if (!this.reading.traced)
      this.#doubt("blocks that the node has no traces for", `block ${this.booked.number}`);
    for (const hash of this.reading.unread)
      this.#doubt("transactions that the node has no receipt for", hash);
    await this.#checkJournal();
    await this.#checkDeposits();
    await this.#checkSweeps();
    await this.#checkSent();
    for (const { row, message, isMadeUp } of await reportingDifferences(
      this.scope,
      this.booked,
      this.reading,
    )) {
      if (isMadeUp)
        this.#doubt(
          "transactions of the gas tank whose cost is booked partly from its balance: a rescan corrects them",
          row,
        );
      else this.#differ(row, message);
    }
    const { tankEntries } = this.reading;
    return {
      differences: this.#differences,
      doubts: this.#doubts,
      isComplete: this.#isComplete,
      tankEntries,
    };
  }

  async #checkJournal(): Promise<void> {
    const { credits, entries } = this.reading;
    const onChain = new Map([...credits, ...entries].map((entry) => [entry.id, entry]));
    for (const entry of this.booked.entries) {
      const real = onChain.get(entry.id);
      onChain.delete(entry.id);
      if ((real && describe(entry) === describe(real)) || this.#isPossible(entry)) continue;
      if (real) this.#compare(entry, real);
      else await this.#checkUnseen(entry);
    }
    for (const real of onChain.values()) {
      if (await this.#wasSalvaged(real)) continue;
      const isGuess = real.presumed && this.#unproven.has(real.id);
      if (real.kind !== "outflow" && !isGuess && !(await this.#isCoveredByBalance(real)))
        this.#differ(rowOf(real), `the books lack this ${describe(real)}`);
    }
    for (const real of entries.filter(({ kind }) => kind === "outflow"))
      this.#differ(rowOf(real), `money did not reach the pool: ${describe(real)}`);
  }

  /** The service had a receipt or balances that this node lacks, and those could have shown this entry. */
  #isPossible(entry: EntryRow): boolean {
    const seemed = this.#unproven.get(entry.id);
    const isOpenToCorrection =
      seemed && (seemed.kind !== "deposit" || seemed.presumed || !this.#credits.has(entry.id));
    const amount = isAmount(entry.amount) ? BigInt(entry.amount) : -1n;
    const fits =
      isOpenToCorrection &&
      describe(entry) === describe({ ...seemed, amount }) &&
      amount >= (seemed.least ?? 0n) &&
      amount <= (seemed.most ?? seemed.amount);
    const isFlush = seemed?.presumed && seemed.amount === 0n;
    const isUnread = entry.hash && this.reading.unread.includes(entry.hash) && !this.#credits.has(entry.id);
    if (entry.kind === "outflow" || !(fits || isFlush || isUnread)) return false;
    // Nothing bounds its amount, so it might as well be invented.
    if (!fits) this.#isComplete = false;
    this.#inDoubt.add(entry.hash);
    this.#doubt("entries that rest on a receipt or a balance that the node no longer has", rowOf(entry));
    return true;
  }

  #compare(entry: EntryRow, real: Entry): void {
    const isUpperBound = this.#credits.get(entry.id)?.verified === false;
    const isLess = isAmount(entry.amount) && BigInt(entry.amount) < real.amount;
    if (isUpperBound && isLess && describe(entry) === describe({ ...real, amount: BigInt(entry.amount) }))
      this.#doubt("deposits below their logged amount, in blocks whose state is pruned", rowOf(entry));
    else
      this.#differ(rowOf(entry), `the books have this ${describe(entry)}, the chain this ${describe(real)}`);
  }

  /** An entry that reading the block does not show. */
  async #checkUnseen(entry: EntryRow): Promise<void> {
    const { db, node, assets } = this.scope;
    const row = rowOf(entry);
    const source = this.#deposits.get(entry.id)?.source;
    const isOurs = assets.includes(entry.asset) && (await matchAddresses(db, [entry.address])).size > 0;
    if (isOurs && entry.inferred && entry.kind === "outflow")
      return this.#differ(row, `money did not reach the pool: a balance check found this ${describe(entry)}`);
    if (isOurs && entry.inferred && entry.kind === "surplus") {
      const surplus = await findSurplus(db, entry.id);
      if (surplus?.status === "OPEN") return this.#differ(row, `nobody has settled this ${describe(entry)}`);
      if (surplus) return this.#doubt("surpluses that a person has credited to nobody", row);
    }
    if (isOurs && entry.inferred && source === "balance" && !entry.hash)
      return this.#doubt("deposits that have no receipt, and are proved by the balance alone", row);
    if (isOurs && !this.reading.traced && source === "internal" && entry.hash) {
      const receipt = await findReceiptIn(node, this.booked.number, entry.hash);
      if (receipt?.succeeded && receipt.block.hash === this.reading.header.hash)
        return this.#doubt("internal deposits with no traces, whose amounts only the balance proves", row);
    }
    this.#differ(row, `the chain has no such ${describe(entry)}`);
  }

  /** What the service could not see at the time, it books later as a `balance` deposit. */
  async #isCoveredByBalance({ address, asset, kind }: Entry): Promise<boolean> {
    if (kind !== "deposit") return false;
    const inferred = await this.scope.db
      .selectFrom("entries")
      .select("id")
      .where("address", "=", address)
      .where("asset", "=", asset)
      .where("block_number", ">=", this.booked.number)
      .where("inferred", "=", 1)
      .limit(1)
      .executeTakeFirst();
    return inferred !== undefined;
  }

  /** A token may be listed after it was salvaged. Its earlier transfers then show, and are rightly in no books. */
  async #wasSalvaged(entry: Entry): Promise<boolean> {
    const isSalvaged = await wasSalvagedBeforeListing(this.scope.db, entry, this.booked.number);
    if (isSalvaged) this.#doubt("transfers of a token that was salvaged, and listed later", rowOf(entry));
    return isSalvaged;
  }

  /** The rows that callers see must say what the journal says. */
  async #checkDeposits(): Promise<void> {
    const { deposits, entries } = this.booked;
    const journal = new Map(
      entries.filter(({ kind }) => kind === "deposit").map((entry) => [entry.id, entry]),
    );
    const sweepIds = deposits.flatMap((deposit) => deposit.sweep_id ?? []);
    const sweeps = await this.scope.db.selectFrom("sweeps").selectAll().where("id", "in", sweepIds).execute();
    const sweptHoldings = new Map(sweeps.map((sweep) => [sweep.id, holdingKey(sweep)]));
    for (const deposit of deposits) {
      const { id, sweep_id, block_hash, source, sender } = deposit;
      const shown = describe({ ...deposit, kind: "deposit", inferred: 0 });
      const [row, entry, credit] = [`deposit ${id}`, journal.get(id), this.#credits.get(id)];
      if (!entry) this.#differ(row, `the journal has no such ${shown}`);
      else if (describe(entry) !== shown)
        this.#differ(row, `its row has this ${shown}, the journal this ${describe(entry)}`);
      if (block_hash !== this.reading.header.hash) this.#differ(row, "its block hash is not the chain's");
      if (credit && (credit.source !== source || credit.sender !== sender))
        this.#differ(row, "its source or its sender is not the chain's");
      if (sweep_id && sweptHoldings.get(sweep_id) !== holdingKey(deposit))
        this.#differ(row, `its sweep, ${sweep_id}, is missing or another address's`);
    }
    for (const entry of journal.values()) {
      if (!this.#deposits.has(entry.id))
        this.#differ(rowOf(entry), `its row is missing or failed, but there is this ${describe(entry)}`);
    }
  }

  async #checkSweeps(): Promise<void> {
    const { entries, sent } = this.reading;
    const arrivals = groupBy(
      entries.filter(({ kind }) => kind === "swept"),
      arrivalKey,
    );
    const transactions = new Map(sent.map((transaction) => [transaction.hash as Hex | null, transaction]));
    for (const sweep of this.booked.sweeps) {
      const row = `sweep ${sweep.id}`;
      const arrived = sum(arrivals.get(arrivalKey(sweep))?.map(({ amount }) => amount) ?? []);
      arrivals.delete(arrivalKey(sweep));
      if (this.#inDoubt.has(sweep.hash)) continue;
      if (arrived === 0n || sweep.amount !== arrived.toString())
        this.#differ(row, `the books have ${sweep.amount}, but ${sweep.hash} took ${arrived} to the pool`);
      // A flush's fee is the gas tank's, and is shared out.
      const transaction = transactions.get(sweep.hash);
      if (transaction?.sender === sweep.address && sweep.fee !== transaction.feeWei.toString())
        this.#differ(row, `the books have a fee of ${sweep.fee}, the receipt ${transaction.feeWei}`);
    }
    for (const [arrival] of arrivals.values()) {
      const { id, address, hash, presumed } = arrival;
      if (!(presumed && this.#unproven.has(id)) && !(await this.#wasSalvaged(arrival)))
        this.#differ(addressRow(address), `no sweep is booked for ${hash}`);
    }
  }

  async #checkSent(): Promise<void> {
    const { sent, authorizations, entries, header } = this.reading;
    const key = (used: Omit<UsedNonceRow, "block_number">): string =>
      `${used.sender} ${used.nonce} ${used.hash} ${used.delegate ?? null}`;
    const real = new Set([...sent, ...authorizations].map(key));
    for (const { sender, hash, nonce, delegate } of this.booked.nonces.filter((row) => !real.has(key(row)))) {
      const what = delegate ? `delegate to a contract of the pool in ${hash}` : `send ${hash}`;
      this.#differ(addressRow(sender), `it did not ${what} with nonce ${nonce}`);
    }

    const sweeping = new Set(entries.filter(({ kind }) => kind === "swept").map(({ hash }) => hash));
    const nonSweeps = sent.filter(({ sender, hash }) => sender !== this.scope.gasTank && !sweeping.has(hash));
    if (nonSweeps.length === 0) return;
    const { transactions } = await getBlock(this.scope.node, header.number);
    for (const { sender, hash } of nonSweeps) {
      const transaction = transactions.find((each) => each.hash === hash);
      const { to, tokenTransfer } = transaction ?? {};
      if (
        transaction &&
        to &&
        !this.scope.assets.includes(to) &&
        isTransferToPool(transaction, new Set(this.scope.pools))
      ) {
        this.#doubt("salvages, which name the pool: only their gas is in the books", hash);
        continue;
      }
      const payee = to && this.scope.assets.includes(to) ? tokenTransfer?.to : to;
      // One that was meant for the pool, and reverted, cost its fee and nothing else.
      if (!payee || !this.scope.pools.includes(payee))
        this.#differ(addressRow(sender), `its key signed ${hash}, which does not pay the pool`);
    }
  }

  #doubt(reason: string, row: string): void {
    this.#doubts.push([reason, row]);
  }

  #differ(row: string, message: string): void {
    this.#differences.push({ row, message: `${message} (block ${this.booked.number})` });
  }
}
