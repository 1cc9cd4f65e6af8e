import { createHash } from "node:crypto";
import { asCount } from "../chain/answers.js";
import type { Block, Transaction } from "../chain/blocks.js";
import type { Receipt, Receipts } from "../chain/receipts.js";
import type { Transfer } from "../chain/transfers.js";
import { groupBy } from "../collections.js";
import { type Address, type AddressKind, type Asset, type Hex, NATIVE, sum } from "../primitives.js";
import type { DepositSource, EntryKind } from "../store/tables/ledger.js";
import type { Entry, Holding } from "./journal.js";

/** What decides the meaning of a transfer. */
export interface Wallet {
  readonly chainId: number;
  /** The present pool and every earlier one. */
  readonly pools: ReadonlySet<Address>;
  readonly gasTank: Address | null;
  /** The native coin and the tokens in `TOKENS`: only these are credited. */
  readonly listed: ReadonlySet<Asset>;
  /** Every token that was ever listed: what leaves is still booked. */
  readonly tokens: ReadonlySet<Address>;
}

/** A movement that one of our own factories reported. */
export interface Flush extends Holding {
  readonly hash: Hex;
  readonly amount: bigint;
}

export interface Credit extends Entry {
  readonly kind: "deposit";
  readonly source: DepositSource;
  readonly sender: Address | null;
  /** False until the amount has been held against the address's balance, where that is needed. */
  readonly verified: boolean;
}

/** A mined transaction from one of our keys, whoever signed it. */
export interface Sent {
  readonly sender: Address;
  readonly nonce: number;
  readonly hash: Hex;
  readonly feeWei: bigint;
}

export interface Movements {
  readonly credits: readonly Credit[];
  /** Everything else for the journal: top-ups, sweeps, fees and other outflows. */
  readonly entries: readonly Entry[];
  readonly sent: readonly Sent[];
}

export interface BlockFacts {
  readonly block: Block;
  readonly transfers: readonly Transfer[];
  readonly flushes: readonly Flush[];
  /** At least those of the transactions that involve us. */
  readonly receipts: Receipts;
  readonly ours: ReadonlyMap<Address, AddressKind>;
}

/** Gnosis Chain and its test network list withdrawals in blocks too, but pay them in GNO through a contract. */
const WITHDRAWING_IN_TOKENS = [100, 10_200];

/**
 * Released format: a deposit must get this same id after a reorg or a recovery. Other entries put their
 * kind before the origin.
 */
export function entryId(
  chainId: number,
  origin: string,
  { address, asset }: Holding,
  ordinal: number,
): string {
  return createHash("sha256")
    .update(`${chainId}:${origin}:${address}:${asset}:${ordinal}`)
    .digest("hex")
    .slice(0, 32);
}

/** Says what a block did to our addresses. It depends on the chain alone, so `recover` books the same. */
export function movementsIn(facts: BlockFacts, wallet: Wallet): Movements {
  const { block, flushes, ours } = facts;
  const credits: Credit[] = [];
  const entries: Entry[] = [];
  const sent: Sent[] = [];
  const ordinals = new Map<string, number>();

  function nextId(origin: string, holding: Holding): string {
    const key = origin + holding.address + holding.asset;
    const ordinal = ordinals.get(key) ?? 0;
    ordinals.set(key, ordinal + 1);
    return entryId(wallet.chainId, origin, holding, ordinal);
  }

  function enter(kind: EntryKind, address: Address, asset: Asset, amount: bigint, hash: Hex | null): void {
    if (amount <= 0n) return;
    entries.push({ id: nextId(`${kind}-${hash}`, { address, asset }), kind, address, asset, amount, hash });
  }

  function receiptOf(hash: Hex): Receipt {
    const receipt = facts.receipts.get(hash);
    if (!receipt) throw new Error(`No receipt was fetched for ${hash}`);
    return receipt;
  }

  const transfers = facts.transfers
    .filter(({ from, to }) => (from && ours.has(from)) || (to && ours.has(to)))
    .filter(({ hash }) => !hash || receiptOf(hash).succeeded);

  for (const { source, origin, hash, from, to: address, asset, amount } of lessBurned(transfers, flushes)) {
    if (!address || !ours.has(address) || !wallet.listed.has(asset)) continue;
    if (source === "withdrawal" && WITHDRAWING_IN_TOKENS.includes(wallet.chainId)) continue;
    if (source === "transaction" && from === wallet.gasTank && ours.get(address) === "key") {
      enter("top_up", address, asset, amount, hash);
    } else {
      const id = nextId(origin, { address, asset });
      const verified = source === "transaction" || source === "withdrawal";
      credits.push({ id, kind: "deposit", address, asset, amount, hash, source, sender: from, verified });
    }
  }

  const byHash = new Map(block.transactions.map((transaction) => [transaction.hash, transaction]));
  const leaving = groupBy(transfers, ({ hash, from, asset }) => `${hash}${from}${asset}`);
  for (const group of leaving.values()) {
    const { hash, from, asset } = group[0];
    if (!hash || !from || ours.get(from) !== "key") continue;
    const total = sum(group.map(({ amount }) => amount));
    const swept = sum(group.filter(({ to }) => to && wallet.pools.has(to)).map(({ amount }) => amount));
    const asked = swept > 0n ? tokenSweepAmount(byHash.get(hash), from, asset) : undefined;
    enter("swept", from, asset, swept, hash);
    enter(asked === undefined ? "outflow" : "fee", from, asset, total - swept, hash);
    // What was asked for and is in no log is most likely the token's fee.
    if (asked && asked > total) {
      const id = nextId(`fee-${hash}`, { address: from, asset });
      entries.push({ id, kind: "fee", address: from, asset, amount: asked - total, hash, presumed: true });
    }
  }

  for (const { address, asset, amount, hash } of flushes) {
    if (ours.has(address) && (asset === NATIVE || wallet.tokens.has(asset)))
      enter("swept", address, asset, amount, hash);
  }

  for (const { from, to, hash, nonce } of block.transactions) {
    if (!from || (from !== wallet.gasTank && ours.get(from) !== "key")) continue;
    const { feeWei } = receiptOf(hash);
    sent.push({ sender: from, nonce: asCount(nonce), hash, feeWei });
    if (from !== wallet.gasTank)
      enter(to && wallet.tokens.has(to) ? "gas" : "fee", from, NATIVE, feeWei, hash);
  }

  const positions = new Map<Hex | null, number>(
    block.transactions.map(({ hash }, position) => [hash, position]),
  );
  const placed = <Item extends Entry>(item: Item): Item => ({
    ...item,
    position: positions.get(item.hash) ?? positions.size,
  });
  return { credits: credits.map(placed), entries: entries.map(placed), sent };
}

/**
 * A flush destroys the forwarder when its transaction ends, and burns the coin that it holds by then. So
 * coin paid to it in that transaction counts only if it leaves again. Where a chain keeps the forwarder
 * and the coin, a balance check finds it.
 */
function lessBurned(transfers: readonly Transfer[], flushes: readonly Flush[]): Transfer[] {
  const doomed = new Set(flushes.map(({ hash, address }) => hash + address));
  return transfers
    .toReversed()
    .filter(({ asset, hash, from, to }) => {
      if (asset !== NATIVE) return true;
      doomed.delete(`${hash}${from}`);
      return !doomed.has(`${hash}${to}`);
    })
    .reverse();
}

function tokenSweepAmount(
  transaction: Transaction | undefined,
  holder: Address,
  asset: Asset,
): bigint | undefined {
  return transaction?.from === holder && transaction.to === asset
    ? transaction.tokenTransfer?.amount
    : undefined;
}
