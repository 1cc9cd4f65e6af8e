import { getBalances } from "../../core/chain/balances.js";
import type { BlockId } from "../../core/chain/blocks.js";
import { getBalance } from "../../core/chain/state.js";
import { groupBy } from "../../core/collections.js";
import type { Findings } from "../../core/findings.js";
import type { Address, Asset } from "../../core/primitives.js";
import { type Holding, holdingKey, netOf } from "../ledger/journal.js";
import type { EntryKind, EntryRow } from "../tables.js";
import { addressRow, isAmount, type Scope } from "./scope.js";

/** Sums per asset and kind of entry. `balance` is what the chain says that the addresses hold. */
export class Sums {
  readonly #sums = new Map<string, bigint>();

  add(asset: Asset, kind: EntryKind | "balance", amount: bigint): void {
    this.#sums.set(asset + kind, this.of(asset, kind) + amount);
  }

  of(asset: Asset, kind: EntryKind | "balance"): bigint {
    return this.#sums.get(asset + kind) ?? 0n;
  }
}

export type Journal = (holding: Holding) => readonly EntryRow[];

/** Adds up the journal afresh, and compares it with the chain's balances and the database's own sums. */
export class Holdings {
  /** Up to the audited block. */
  readonly audited = new Sums();
  readonly #scanned = new Sums();

  constructor(
    private readonly scope: Scope,
    private readonly scannedBlock: BlockId,
    private readonly findings: Findings,
  ) {}

  async addUp(addresses: readonly Address[]): Promise<Journal> {
    const { db, block, assets } = this.scope;
    const rows = await db.selectFrom("entries").selectAll().where("address", "in", addresses).execute();
    const entries = rows.filter(({ id, amount }) => {
      if (!isAmount(amount)) this.findings.add([{ row: `entry ${id}`, message: "its amount is malformed" }]);
      return isAmount(amount);
    });
    for (const { asset, kind, amount, block_number } of entries) {
      this.#scanned.add(asset, kind, BigInt(amount));
      if (block_number <= block.number) this.audited.add(asset, kind, BigInt(amount));
    }
    const groups = groupBy(entries, holdingKey);
    const journal: Journal = (holding) => groups.get(holdingKey(holding)) ?? [];

    const balances = await db.selectFrom("balances").selectAll().where("address", "in", addresses).execute();
    const stored = new Map(balances.map((row) => [holdingKey(row), row.amount]));
    for (const holding of holdingsOf(addresses, assets)) {
      const [shown, net] = [stored.get(holdingKey(holding)) ?? "0", netOf(journal(holding))];
      if (shown !== net.toString())
        this.#differ(holding, `the stored balance is ${shown}, but its entries add up to ${net}`);
    }
    return journal;
  }

  async compare(addresses: readonly Address[], journal: Journal): Promise<void> {
    const { node, block, assets } = this.scope;
    const onChain = await getBalances(node, addresses, assets, block);
    for (const holding of holdingsOf(addresses, assets)) {
      const balance = onChain(holding.address, holding.asset);
      if (balance === undefined) {
        this.findings.doubt(
          `balances that token ${holding.asset} would not state`,
          addressRow(holding.address),
        );
        continue;
      }
      const entries = journal(holding);
      const booked = netOf(entries.filter((entry) => entry.block_number <= block.number));
      if (booked === balance || (booked < balance && (await this.#isMadeUpLater(holding, entries)))) continue;
      this.#differ(holding, `the chain has ${balance}, but the books have ${booked}`);
    }
    // Last, since a fault of the node has all of this repeated.
    for (const { address, asset } of holdingsOf(addresses, assets))
      this.audited.add(asset, "balance", onChain(address, asset) ?? 0n);
  }

  /** Call once every address has been added up. */
  async checkStoredTotals(): Promise<void> {
    const stored = await this.scope.db.selectFrom("totals").selectAll().execute();
    for (const { asset, kind, amount } of stored) {
      const sum = this.#scanned.of(asset, kind);
      const message = `it is stored as ${amount}, but the entries add up to ${sum}`;
      if (amount !== sum.toString()) this.findings.add([{ row: `total ${asset} ${kind}`, message }]);
    }
  }

  /** A balance check books what it finds at the block where it looked, which may be after the audited one. */
  async #isMadeUpLater(holding: Holding, entries: readonly EntryRow[]): Promise<boolean> {
    const { node, block } = this.scope;
    if (!entries.some((entry) => entry.inferred && entry.block_number > block.number)) return false;
    if ((await getBalance(node, holding.address, holding.asset, this.scannedBlock)) !== netOf(entries))
      return false;
    this.findings.doubt("balances that agree only at the last scanned block", addressRow(holding.address));
    return true;
  }

  #differ({ address, asset }: Holding, message: string): void {
    this.findings.add([{ row: addressRow(address), message: `of asset ${asset}, ${message}` }]);
  }
}

function holdingsOf(addresses: readonly Address[], assets: readonly Asset[]): Holding[] {
  return addresses.flatMap((address) => assets.map((asset) => ({ address, asset })));
}
