import { matchAddresses } from "../addresses/lookup.js";
import { type Block, getBlock, type Header } from "../chain/blocks.js";
import type { Node } from "../chain/node.js";
import { getReceipts, type Receipts } from "../chain/receipts.js";
import type { Tracer } from "../chain/tracer.js";
import { transfersIn } from "../chain/transfers.js";
import type { Settings } from "../config/settings.js";
import { readFlushed } from "../experimental/factory.js";
import { factoryAddress } from "../experimental/forwarder-address.js";
import { readAssets, tokensAmong } from "../ledger/assets.js";
import { type Flush, type Movements, movementsIn, type Wallet } from "../ledger/movements.js";
import { heldAgainstBalances } from "../ledger/real-amounts.js";
import { type Address, type Asset, type Hex, NATIVE } from "../primitives.js";
import type { Db } from "../store/schema.js";
import { readInstallation, readPools } from "../store/state.js";

/** All that a block means to us. */
export interface Reading extends Movements {
  readonly header: Header;
  /** If not, coin may have arrived that only a balance check will find. */
  readonly traced: boolean;
  readonly touchesTank: boolean;
}

export interface Watched extends Wallet {
  /** Empty until a forwarder has been handed out. */
  readonly factories: ReadonlySet<Address>;
}

/** Read it after the head: whatever is added later cannot matter to a block up to that head. */
export async function readWatched(db: Db, settings: Pick<Settings, "tokens">): Promise<Watched> {
  const { chain_id, gas_tank } = await readInstallation(db);
  const pools = await readPools(db);
  const forwarder = await db
    .selectFrom("addresses")
    .select("pool")
    .where("pool", "is not", null)
    .limit(1)
    .executeTakeFirst();
  return {
    chainId: chain_id,
    gasTank: gas_tank,
    pools: new Set(pools),
    listed: new Set<Asset>([NATIVE, ...settings.tokens.map((token) => token.address)]),
    tokens: new Set(tokensAmong((await readAssets(db)).map(({ asset }) => asset))),
    factories: new Set(forwarder ? pools.map(factoryAddress) : []),
  };
}

function flushesIn(block: Block, receipts: Receipts, factories: ReadonlySet<Address>): Flush[] {
  if (factories.size === 0) return [];
  return block.transactions.flatMap(({ hash }) =>
    (receipts.get(hash)?.logs ?? []).flatMap((log) => {
      const flushed = factories.has(log.address) && readFlushed(log);
      return flushed
        ? [{ hash, address: flushed.forwarder, asset: flushed.asset, amount: flushed.amount }]
        : [];
    }),
  );
}

/** Asks the node all about one block. The number of calls does not depend on how many addresses we have. */
export async function readBlock(
  { db, node, tracer }: { db: Db; node: Node; tracer: Tracer },
  watched: Watched,
  number: number,
): Promise<Reading> {
  const block = await getBlock(node, number);
  const trace = await tracer.trace(block);
  const needsLogs = watched.tokens.size + watched.factories.size > 0;
  const logs = await getReceipts(node, block, needsLogs ? block.transactions.map(({ hash }) => hash) : []);
  const transfers = transfersIn(block, trace.transfers, logs, watched.tokens);
  const flushes = flushesIn(block, logs, watched.factories);

  const parties = new Set<Address>(flushes.map(({ address }) => address));
  const activity = [...block.transactions, ...transfers];
  for (const { from, to } of activity) {
    if (from) parties.add(from);
    if (to) parties.add(to);
  }
  const ours = await matchAddresses(db, [...parties]);
  const involved = new Set<Hex>();
  for (const { hash, from, to } of activity) {
    if (hash && ((from && (ours.has(from) || from === watched.gasTank)) || (to && ours.has(to))))
      involved.add(hash);
  }
  const receipts = needsLogs ? logs : await getReceipts(node, block, [...involved]);

  const movements = movementsIn({ block, transfers, flushes, receipts, ours }, watched);
  return {
    ...(await heldAgainstBalances(node, block.header, movements)),
    header: block.header,
    traced: trace.complete,
    touchesTank: watched.gasTank !== null && parties.has(watched.gasTank),
  };
}
