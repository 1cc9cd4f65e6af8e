import type { Logger } from "pino";
import { parseUnits } from "viem";
import { type Block, type Header, isStateSync } from "../../core/chain/blocks.js";
import { BadAnswer, means } from "../../core/chain/errors.js";
import type { Node } from "../../core/chain/node.js";
import { type Fetched, fetchReceipts, type Receipts } from "../../core/chain/receipts.js";
import type { InternalTransfer } from "../../core/chain/trace-formats.js";
import { Tracer } from "../../core/chain/tracer.js";
import { transfersIn } from "../../core/chain/transfers.js";
import type { FetchedBlock } from "../../core/follower/subscriber.js";
import { fetchBlock } from "../../core/follower/subscriber.js";
import { readAssets, tokensAmong } from "../../core/installation/assets.js";
import { readInstallation, readPools } from "../../core/installation/state.js";
import { type Address, type Asset, type Hex, NATIVE } from "../../core/primitives.js";
import type { Authorized } from "../../core/sender/delegations.js";
import type { Db } from "../../core/store/schema.js";
import type { Kinds } from "../addresses/kinds.js";
import { contractsOf, keylessAmong } from "../addresses/kinds.js";
import { hasKeylessAddress, matchAddresses } from "../addresses/lookup.js";
import { authorizationsInBlock, delegatesOf, ordersIn, unloggedAmong } from "../delegation/reading.js";
import { type BlockFacts, movementsIn, type Wallet } from "../ledger/movements.js";
import { type Measured, measure } from "../ledger/real-amounts.js";
import type { DepositSettings } from "../settings.js";
import type { TankEntryRow } from "../tables.js";
import { tankEntriesIn } from "../tank/activity.js";

/** All that a block means to us. */
export interface Reading extends Measured {
  readonly header: Header;
  /** If not, coin may have arrived that only a balance check will find. */
  readonly traced: boolean;
  /** The transactions whose receipts no node gave. The same holds for tokens that those moved. */
  readonly unread: readonly Hex[];
  readonly tankEntries: readonly TankEntryRow[];
  /** Those of our keys. The chain may have skipped some. */
  readonly authorizations: readonly Authorized[];
}

export interface Watched extends Wallet {
  /** Those that flush our addresses. Empty until one without a key has been handed out. */
  readonly contracts: ReadonlySet<Address>;
  /** None of them is on the chain yet, so nothing can have been flushed. */
  readonly isUndeployed?: boolean;
}

/** Read it after the head: whatever is added later cannot matter to a block up to that head. */
export async function readWatched(
  db: Db,
  settings: Pick<DepositSettings, "tokens" | "minDeposits">,
  kinds: Kinds,
): Promise<Watched> {
  const { chain_id, gas_tank } = await readInstallation(db);
  const pools = await readPools(db);
  const assets = await readAssets(db);
  return {
    chainId: chain_id,
    gasTank: gas_tank,
    pools: new Set(pools),
    listed: new Set<Asset>([NATIVE, ...settings.tokens.map((token) => token.address)]),
    tokens: new Set(tokensAmong(assets.map(({ asset }) => asset))),
    minDeposits: new Map(
      assets.map(({ asset, decimals }) => [
        asset,
        parseUnits(settings.minDeposits.get(asset) ?? "0", decimals),
      ]),
    ),
    contracts: contractsOf(kinds, (await hasKeylessAddress(db)) ? pools : []),
  };
}

/** The contracts whose calls have to be read. */
export function ownContracts(watched: Watched): Set<Address> {
  return new Set([...watched.contracts, ...delegatesOf(watched).keys()]);
}

/** How often a block is held up for a receipt. Only a receipt gives every payment its hash. */
const RECEIPT_TRIES = { missing: 4, failing: 12 };
/** So far below the head, a node that merely lags has caught up. */
const OLD_BLOCK_DEPTH = 64;
const OLD_RECEIPT_TRIES = { missing: 1, failing: 4 };

interface Gathered extends Omit<BlockFacts, "receipts"> {
  readonly involved: Hex[];
  readonly unlogged: Hex[];
  /** It touches an address without a key, or one of `contracts`. A node that lags may have denied that those exist. */
  readonly mayFlush: boolean;
}

export interface ReaderParts {
  readonly db: Db;
  readonly node: Node;
  readonly settings: Pick<DepositSettings, "traces">;
  readonly kinds: Kinds;
  readonly log: Logger;
}

/** Asks the node all about a block. The number of calls does not depend on how many addresses we have. */
export class BlockReader {
  readonly #tracer: Tracer;
  readonly #failedTries = new Map<number, number>();

  constructor(private readonly parts: ReaderParts) {
    this.#tracer = new Tracer(parts.node, parts.log, parts.settings.traces);
  }

  async read(watched: Watched, number: number): Promise<Reading> {
    return this.interpret(watched, await fetchBlock(this.parts.node, number, ownContracts(watched)));
  }

  async interpret(watched: Watched, source: FetchedBlock, headNumber = Infinity): Promise<Reading> {
    const { node } = this.parts;
    const { block } = source;
    const trace = await this.#tracer.trace(block);
    const everyHash = block.transactions.map(({ hash }) => hash);
    const needsLogs = watched.tokens.size > 0 || (watched.contracts.size > 0 && !watched.isUndeployed);
    let fetched = await source.receipts(needsLogs ? everyHash : []);
    let facts = await this.#gather(watched, block, trace.transfers, fetched.receipts);
    if (!needsLogs && !facts.mayFlush) fetched = await source.receipts(facts.involved);
    else if (!needsLogs) {
      fetched = await source.receipts(everyHash);
      facts = await this.#gather(watched, block, trace.transfers, fetched.receipts);
    }
    this.#holdUpOrGoOn(block, fetched, headNumber - block.header.number >= OLD_BLOCK_DEPTH);

    // A node may serve a new receipt before it has the logs.
    const unlogged = facts.unlogged.filter((hash) => fetched.receipts.get(hash)?.succeeded);
    if (unlogged.length > 0) {
      for (const [hash, receipt] of (await fetchReceipts(node, block, unlogged)).receipts)
        if (receipt.logs.length > 0) fetched.receipts.set(hash, receipt);
      facts = await this.#gather(watched, block, trace.transfers, fetched.receipts);
    }
    const movements = movementsIn({ ...facts, receipts: fetched.receipts }, watched);
    const measured = await measure(node, block.header, movements, facts, watched);
    const standing = new Set(measured.credits.map(({ id }) => id));
    const dropped = movements.credits.find(({ id, presumed }) => !presumed && !standing.has(id));
    if (dropped) {
      const { address, asset, hash } = dropped;
      this.parts.log.warn(
        { address, asset, hash },
        "a block shows a payment that the balance does not: it is not credited",
      );
    }
    const unproven = new Set(measured.unproven.map(({ id }) => id));
    const proved = measured.entries.filter(({ id }) => !unproven.has(id));
    return {
      ...measured,
      header: block.header,
      traced: trace.complete,
      unread: [...fetched.missing.keys()],
      tankEntries: watched.gasTank
        ? tankEntriesIn({ ...facts, receipts: fetched.receipts }, watched.gasTank, proved)
        : [],
      authorizations: await this.#ownAuthorizations(watched, block),
    };
  }

  async #ownAuthorizations(watched: Watched, block: Block): Promise<Authorized[]> {
    const all = authorizationsInBlock(block, watched);
    if (all.length === 0) return [];
    const ours = await matchAddresses(
      this.parts.db,
      all.map(({ sender }) => sender),
    );
    return all.filter(({ sender }) => ours.has(sender));
  }

  async #gather(
    watched: Watched,
    block: Block,
    internal: readonly InternalTransfer[],
    receipts: Receipts,
  ): Promise<Gathered> {
    const { gasTank } = watched;
    const transfers = transfersIn(block, internal, receipts, watched.tokens);
    const orders = ordersIn(block, receipts, watched);
    transfers.push(...unloggedAmong(orders, transfers));
    const keyless = watched.contracts.size > 0 ? keylessAmong(this.parts.kinds) : [];
    const flushes = keyless.flatMap((kind) => kind.flushesIn(block, receipts, watched));
    const parties = new Set<Address>(flushes.map(({ address }) => address));
    const activity = [...block.transactions, ...transfers];
    for (const { from, to } of activity) {
      if (from) parties.add(from);
      if (to) parties.add(to);
    }
    const ours = await matchAddresses(this.parts.db, [...parties]);
    const involved = activity.filter(
      ({ from, to }) => (from && (ours.has(from) || from === gasTank)) || (to && ours.has(to)),
    );
    const hashesOf = (items: readonly { hash: Hex | null }[]): Hex[] => [
      ...new Set(items.flatMap(({ hash }) => hash ?? [])),
    ];
    return {
      ...{ block, transfers, flushes, orders, ours },
      involved: hashesOf(involved),
      unlogged: hashesOf([...involved, ...flushes].filter((item) => "presumed" in item && item.presumed)),
      mayFlush:
        [...ours.values()].some((kind) => kind !== "key") ||
        [...watched.contracts].some((contract) => parties.has(contract)),
    };
  }

  /** Throws while a missing receipt is worth waiting for. After that, balances stand in for it. */
  #holdUpOrGoOn({ header, transactions }: Block, { receipts, missing }: Fetched, isOld: boolean): void {
    const tries = (this.#failedTries.get(header.number) ?? 0) + 1;
    const limits = isOld ? OLD_RECEIPT_TRIES : RECEIPT_TRIES;
    const awaited = transactions.filter((each) => missing.has(each.hash) && !isStateSync(each));
    for (const { hash } of awaited) {
      const fault = missing.get(hash);
      // A node that gives no receipt at all is down, or unfit, and going on would cost every deposit its hash.
      const isAlone = fault instanceof BadAnswer || receipts.size > 0;
      const limit = isAlone ? limits.missing : means(fault, "unsupported") ? Infinity : limits.failing;
      if (tries >= limit) continue;
      this.#failedTries.set(header.number, tries);
      throw fault;
    }
    this.#failedTries.delete(header.number);
    const [first] = awaited;
    if (!first) return;
    this.parts.log.warn(
      {
        block: header.number,
        hash: first.hash,
        count: awaited.length,
        cause: missing.get(first.hash)?.message,
      },
      "no receipt: balances stand in for it",
    );
  }
}
