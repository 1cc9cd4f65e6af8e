import { createHash } from "node:crypto";
import { asCount } from "../../core/chain/answers.js";
import type { Block, Transaction } from "../../core/chain/blocks.js";
import type { Receipts } from "../../core/chain/receipts.js";
import type { Transfer } from "../../core/chain/transfers.js";
import { groupBy } from "../../core/collections.js";
import { type Address, type Asset, type Hex, min, NATIVE, sum } from "../../core/primitives.js";
import type { KindName } from "../addresses/kinds.js";
import { isTransferToPool } from "../salvages/standards.js";
import type { DepositSource, EntryKind } from "../tables.js";
import { feeOf } from "./fees.js";
import { type Entry, type Holding, holdingKey } from "./journal.js";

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
  /** `MIN_DEPOSIT`, in base units. */
  readonly minDeposits: ReadonlyMap<Asset, bigint>;
}

/** A movement that one of our own contracts reported. */
export interface Flush extends Holding {
  readonly hash: Hex;
  readonly amount: bigint;
  /** The gas tank asked for it, and no log shows it. Only the balances can tell its amount. */
  readonly presumed?: boolean;
}

/** A transfer to a pool that the gas tank asked a delegated address to make. */
export interface Order extends Holding {
  readonly hash: Hex;
  readonly to: Address;
  readonly amount: bigint;
}

export interface Credit extends Entry {
  readonly kind: "deposit";
  readonly source: DepositSource;
  readonly sender: Address | null;
  /** False until the amount has been compared with the address's balance, where that is needed. */
  readonly verified: boolean;
  /** The holding's balance before and after the block, where the node gave both. */
  readonly balance?: { readonly from: bigint; readonly to: bigint } | undefined;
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
  readonly orders: readonly Order[];
  /** Those of the transactions that involve us, as far as the node gave them. */
  readonly receipts: Receipts;
  readonly ours: ReadonlyMap<Address, KindName>;
}

type Terms = Pick<Entry, "presumed" | "least" | "most">;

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

/**
 * Says what a block seems to have done to our addresses, before balances correct it. It depends on the chain
 * alone, so `recover` books the same.
 */
export function movementsIn(facts: BlockFacts, wallet: Wallet): Movements {
  const { block, flushes, orders, receipts, ours } = facts;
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

  function enter(kind: EntryKind, holding: Holding, amount: bigint, hash: Hex, terms: Terms = {}): void {
    const { address, asset } = holding;
    if (amount <= 0n && !terms.most && !terms.presumed) return;
    entries.push({ id: nextId(`${kind}-${hash}`, holding), kind, address, asset, amount, hash, ...terms });
  }

  const hasFailed = (hash: Hex | null): boolean => hash !== null && receipts.get(hash)?.succeeded === false;
  const hasStatus = (hash: Hex | null): boolean => hash === null || receipts.get(hash)?.hasStatus === true;
  const isPool = (address: Address | null | undefined): boolean => !!address && wallet.pools.has(address);

  const isTopUp = ({ source, from, to }: Transfer): boolean =>
    source === "transaction" && from === wallet.gasTank && !!to && ours.get(to) === "key";

  const transfers = facts.transfers
    .filter(({ from, to }) => (from && ours.has(from)) || (to && ours.has(to)))
    // A top-up that is wrongly taken for failed would come back as a deposit, so balances decide that.
    .filter((transfer) => !hasFailed(transfer.hash) || isTopUp(transfer));

  const logged = flushes.filter(({ presumed }) => !presumed);
  for (const transfer of lessBurned(transfers, logged)) {
    const { source, origin, hash, from, to: address, asset, amount, presumed = false } = transfer;
    if (!address || !ours.has(address) || !wallet.listed.has(asset)) continue;
    if (source === "withdrawal" && WITHDRAWING_IN_TOKENS.includes(wallet.chainId)) continue;
    if (hash && isTopUp(transfer)) {
      enter("top_up", { address, asset }, amount, hash, { presumed: hasFailed(hash) || !hasStatus(hash) });
    } else {
      const id = nextId(origin, { address, asset });
      const verified = (source === "transaction" || source === "withdrawal") && hasStatus(hash);
      credits.push({
        id,
        kind: "deposit",
        address,
        asset,
        amount,
        hash,
        source,
        sender: from,
        verified,
        presumed,
      });
    }
  }

  const byHash = new Map(block.transactions.map((transaction) => [transaction.hash, transaction]));
  const ordered = new Map(orders.map((order) => [order.hash + holdingKey(order), order]));
  const leaving = groupBy(transfers, ({ hash, from, asset }) => `${hash}${from}${asset}`);
  for (const group of leaving.values()) {
    const { hash, from: address, asset, presumed: isUnlogged = false } = group[0];
    if (!hash || !address || ours.get(address) !== "key") continue;
    const holding = { address, asset };
    const total = sum(group.map(({ amount }) => amount));
    const toPool = sum(group.filter(({ to }) => isPool(to)).map(({ amount }) => amount));
    const asked = askedOf(byHash.get(hash), holding) ?? ordered.get(hash + holdingKey(holding));
    const presumed = isUnlogged || (asset === NATIVE && !hasStatus(hash));
    // A token may pass a transfer through another account on its way.
    const arrives = (): boolean =>
      facts.transfers.some((other) => other.hash === hash && other.asset === asset && isPool(other.to));
    if (asset !== NATIVE && asked && isPool(asked.to) && (toPool > 0n || arrives())) {
      const swept = min(toPool || total, asked.amount);
      enter("swept", holding, swept, hash, { presumed });
      // Logs may repeat, or count a fee twice, so more than was asked for has left only if the balance says so.
      const fee = min(total, asked.amount) - swept;
      enter("fee", holding, fee, hash, total - swept > fee ? { least: fee, most: total - swept } : {});
      // What was asked for and is in no log is most likely the token's fee.
      if (asked.amount > total)
        enter("fee", holding, asked.amount - total, hash, { presumed: true, least: 0n });
    } else {
      const terms = asset === NATIVE ? { presumed } : { presumed, least: 0n };
      if (toPool > 0n) enter("swept", holding, toPool, hash, terms);
      if (total > toPool)
        enter("outflow", holding, total - toPool, hash, presumed ? { presumed, least: 0n } : terms);
    }
  }

  for (const { address, asset, amount, hash, presumed } of flushes) {
    if (ours.has(address) && (asset === NATIVE || wallet.tokens.has(asset)))
      enter("swept", { address, asset }, amount, hash, presumed ? { presumed, least: 0n } : {});
  }

  for (const transaction of block.transactions) {
    const { from: address, to, hash, nonce } = transaction;
    if (!address || (address !== wallet.gasTank && ours.get(address) !== "key")) continue;
    const fee = feeOf(transaction, receipts.get(hash), block.header.baseFee);
    sent.push({ sender: address, nonce: asCount(nonce), hash, feeWei: fee.least });
    if (address === wallet.gasTank) continue;
    const token = to && wallet.tokens.has(to) ? to : undefined;
    enter(
      token || isTransferToPool(transaction, wallet.pools) ? "gas" : "fee",
      { address, asset: NATIVE },
      fee.least,
      hash,
      fee,
    );
    // In case the receipt is wrong to say that it failed.
    const holding = { address, asset: token ?? NATIVE } as const;
    const asked = askedOf(transaction, holding);
    if (hasFailed(hash) && asked && isPool(asked.to))
      enter("swept", holding, 0n, hash, { most: asked.amount });
  }

  for (const order of orders) {
    if (hasFailed(order.hash) && ours.get(order.address) === "key")
      enter("swept", order, 0n, order.hash, { most: order.amount });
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
 * A flush destroys the contract at the address when its transaction ends, and burns the coin that it holds by then. So
 * coin paid to it in that transaction counts only if it leaves again. Where a chain keeps the contract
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

/** What a transaction from the holder's own key asked to send of this asset. */
function askedOf(
  transaction: Transaction | undefined,
  { address, asset }: Holding,
): Transaction["tokenTransfer"] {
  if (transaction?.from !== address || !transaction.to) return undefined;
  if (asset === NATIVE) return { to: transaction.to, amount: transaction.value };
  return transaction.to === asset ? transaction.tokenTransfer : undefined;
}
