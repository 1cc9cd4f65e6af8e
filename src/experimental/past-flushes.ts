import type { BlockId } from "../core/chain/blocks.js";
import { getHeader } from "../core/chain/blocks.js";
import { NodeFault, undefinedIfWithheld } from "../core/chain/errors.js";
import { groupBy } from "../core/collections.js";
import { checksummed } from "../core/eip55.js";
import { SettingsError } from "../core/errors.js";
import { findInstallation, hashAt, readProgress } from "../core/installation/state.js";
import type { Address } from "../core/primitives.js";
import type { Derived, Flushed, NextAddresses, PastParts } from "../deposits/addresses/kinds.js";
import { AddressesUsed, refuseUnknown, unknownAmong } from "../deposits/start/next-addresses.js";
import { USED_HOLD } from "../deposits/start/used-hold.js";
import type { SearchOrder, SearchResult } from "./flush-search.js";
import { searchFlushes } from "./flush-search.js";
import type { Flush } from "./flush-sources.js";
import { flushesInLogs, senderOf } from "./flush-sources.js";
import { forwarderOfFactory } from "./forwarder-address.js";

// Whether a forwarder has been used. Once flushed, it has neither a nonce nor a balance.

/** How many questions a search of the chain's whole past may ask before it gives up. */
const FULL_SEARCH = 1_000;
/** The questions for blocks that an earlier start has checked, or a worker has scanned since. */
const SHORT_SEARCH = 16;
/** Anyone can emit a look-alike of `Flushed`, or flush through a shared factory. */
const FACTORIES_TRIED = 20;
const SENDERS_ASKED_FOR = 8;

const DOUBT =
  "the pool's factory has flushed forwarders that this database does not know, and the node does not show them all";
const WAY_OUT_OF_DOUBT =
  "Start once with a node in RPC_URL that has old state, or serves eth_getLogs over long ranges. " +
  "Or run `deposit-proxy recover`, with a --count above every index that this key has handed out.";

/** The forwarders that have been flushed. Where there are several, it may find only some. */
async function flushedAddresses(
  parts: PastParts,
  candidates: readonly Derived[],
  order: Omit<SearchOrder, "pool" | "forwarders">,
): Promise<SearchResult & { readonly flushed: Derived[] }> {
  const results: SearchResult[] = [];
  for (const pool of new Set(candidates.flatMap((candidate) => candidate.pool ?? []))) {
    const forwarders = candidates
      .filter((candidate) => candidate.pool === pool)
      .map(({ address }) => address);
    results.push(await searchFlushes(parts, { ...order, pool, forwarders }));
  }
  const flushes = results.flatMap((result) => result.flushes);
  const met = new Set(flushes.map(({ forwarder }) => forwarder));
  return {
    flushes,
    flushed: candidates.filter(({ address }) => met.has(address)),
    olderInDoubt: results.some((result) => result.olderInDoubt),
    newerInDoubt: results.some((result) => result.newerInDoubt),
  };
}

/** The last block whose flushes are in the books. A reorg may have taken the newest while nothing ran. */
async function lastBookedBlock({ db, node }: PastParts, head: BlockId): Promise<number> {
  const { scanned_number, confirmed_number } = await readProgress(db);
  const number = Math.min(scanned_number, head.number);
  const booked = await hashAt(db, number);
  const actual = number === head.number ? head : await getHeader(node, number).catch(undefinedIfWithheld);
  if (booked && booked === actual?.hash) return number;
  const { start_block = 0 } = (await findInstallation(db)) ?? {};
  return Math.min(number, Math.max(confirmed_number, start_block));
}

/** The forwarders of the next indexes at factories whose pools the database has forgotten. */
function flushedElsewhere(candidates: readonly Derived[], flushes: readonly Flush[]): Derived[] {
  const byFactory = [...groupBy(flushes, ({ factory }) => factory)].slice(-FACTORIES_TRIED);
  const met = new Set(flushes.map(({ forwarder }) => forwarder));
  return candidates
    .filter(({ kind }) => kind === "key")
    .flatMap((key) =>
      byFactory.map(
        ([factory]): Derived => ({
          ...key,
          kind: "forwarder",
          address: forwarderOfFactory(factory, key.address),
        }),
      ),
    )
    .filter(({ address }) => met.has(address));
}

/** An older copy may have forgotten more indexes than are checked. The tank flushes only what was handed out. */
async function refuseFlushesOfTank(
  parts: PastParts,
  tank: Address,
  flushes: readonly Flush[],
): Promise<void> {
  const unknown = await unknownAmong(parts.db, flushes, ({ forwarder }) => forwarder);
  for (const [flush] of [...groupBy(unknown, ({ hash }) => hash).values()].slice(-SENDERS_ASKED_FOR)) {
    if ((await parts.kept.once(`sender of ${flush.hash}`, () => senderOf(parts.node, flush))) !== tank)
      continue;
    throw new AddressesUsed(
      `its gas tank has flushed ${checksummed(flush.forwarder)}, and this database does not know that address`,
    );
  }
}

export async function checkNextForwarders(
  parts: PastParts,
  { candidates, head, recorded, tank, skipsAhead }: NextAddresses,
): Promise<string | undefined> {
  const { db, node, kept } = parts;
  // A copy forgets only what came after it, so the blocks that it has scanned need no proof at each restart.
  const isTrusted = recorded !== undefined && (recorded.hold !== USED_HOLD || skipsAhead);
  const booked = recorded ? await lastBookedBlock(parts, head) : 0;
  const budgets = {
    older: isTrusted ? SHORT_SEARCH : FULL_SEARCH,
    // For a database that has served, these are the blocks that its worker is about to read in any case.
    newer: recorded ? Infinity : FULL_SEARCH,
  };
  const search = await flushedAddresses(parts, candidates, { head, booked, budgets });
  await refuseUnknown(db, search.flushed);

  const range = { after: tank?.isNew ? 0 : booked, last: head.number };
  if (tank && range.after < range.last) {
    const anywhere = (await kept.once("logs of any factory", () => flushesInLogs(node, range, {}))) ?? [];
    await refuseUnknown(db, flushedElsewhere(candidates, anywhere));
    const newer = [...anywhere, ...search.flushes].filter(({ blockNumber }) => blockNumber > booked);
    if (!skipsAhead) await refuseFlushesOfTank(parts, tank.address, newer);
  }

  if (!search.newerInDoubt && !search.olderInDoubt) return undefined;
  if (isTrusted && !search.newerInDoubt) return `${DOUBT}. None of those is newer than its last block`;
  const problem = `${DOUBT}, so the next addresses may be among them. ${WAY_OUT_OF_DOUBT}`;
  if (!isTrusted) throw new SettingsError([`RPC_URL: ${problem}`]);
  // The database may well be sound, and the node may yet serve the blocks that it would not.
  kept.forgetGaps();
  throw new NodeFault(problem);
}

export async function findFlushed(
  parts: PastParts,
  candidates: readonly Derived[],
  block: BlockId,
): Promise<Flushed> {
  const order = { head: block, booked: block.number, budgets: { older: FULL_SEARCH, newer: 0 } };
  const { flushed, olderInDoubt } = await flushedAddresses(parts, candidates, order);
  const doubt = "the node does not show whose forwarders some of a factory's flushes were";
  return { flushed, doubt: olderInDoubt ? doubt : undefined };
}
