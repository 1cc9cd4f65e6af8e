import { type BlockId, getHeader } from "../../core/chain/blocks.js";
import { NodeFault, undefinedIfWithheld } from "../../core/chain/errors.js";
import { getNonce } from "../../core/chain/state.js";
import { groupBy } from "../../core/collections.js";
import { checksummed } from "../../core/eip55.js";
import { SettingsError } from "../../core/errors.js";
import { findInstallation, type Identity } from "../../core/installation/identity.js";
import { readPools, readProgress } from "../../core/installation/state.js";
import { type Address, type Asset, NATIVE } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import type { InstallationRow } from "../../core/store/tables/installation.js";
import type { SearchParts } from "../../experimental/flush-search.js";
import { type Flush, flushesInLogs, senderOf } from "../../experimental/flush-sources.js";
import { forwarderOfFactory } from "../../experimental/forwarder-address.js";
import { matchAddresses } from "../addresses/lookup.js";
import {
  type Derived,
  FULL_SEARCH,
  flushedAddresses,
  nextAddresses,
  usedAddresses,
} from "./used-addresses.js";
import { USED_HOLD } from "./used-hold.js";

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

/** The chain shows that the database has forgotten addresses, or that the key is in use elsewhere. */
export class AddressesUsed extends SettingsError {
  constructor(finding: string) {
    super([
      `MASTER_KEY: ${finding}. If this key has served a database that is lost, or this one is an older copy, ` +
        "run `deposit-proxy recover`. If it is in use elsewhere, take a new key, or set START_INDEX above every index in use.",
    ]);
  }
}

type CheckParts = SearchParts & Identity;

async function unknownAmong<Item>(
  db: Db,
  items: readonly Item[],
  addressOf: (item: Item) => Address,
): Promise<Item[]> {
  const known = await matchAddresses(db, items.map(addressOf));
  return items.filter((item) => !known.has(addressOf(item)));
}

async function refuseUnknown(db: Db, used: readonly Derived[]): Promise<void> {
  // Another process on this database may have handed some out meanwhile.
  const last = (await unknownAmong(db, used, ({ address }) => address)).at(-1);
  if (!last) return;
  throw new AddressesUsed(
    `the address at index ${last.hd_index}, ${checksummed(last.address)}, has been used, and this database does not know it`,
  );
}

/** The nonce after the last that the database has signed or seen. */
async function nextKnownNonce(db: Db, sender: Address): Promise<number> {
  let next = 0;
  for (const table of ["transactions", "used_nonces"] as const) {
    const rows = db.selectFrom(table).select("nonce").where("sender", "=", sender);
    const last = await rows.orderBy("nonce", "desc").limit(1).executeTakeFirst();
    next = Math.max(next, (last?.nonce ?? -1) + 1);
  }
  return next;
}

/** The last block whose flushes are in the books. A reorg may have taken the newest while nothing ran. */
async function lastBookedBlock({ db, node }: CheckParts, head: BlockId): Promise<number> {
  const { scanned_number, confirmed_number } = await readProgress(db);
  const number = Math.min(scanned_number, head.number);
  const booked = await db.selectFrom("blocks").select("hash").where("number", "=", number).executeTakeFirst();
  const actual = number === head.number ? head : await getHeader(node, number).catch(undefinedIfWithheld);
  if (booked && booked.hash === actual?.hash) return number;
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
  parts: CheckParts,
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

/** The tank, if it has sent transactions that the database does not know. They outlive any change of pool. */
async function tankAhead(
  { db, node, kept, settings, keyring }: CheckParts,
  recorded: InstallationRow | undefined,
  head: BlockId,
): Promise<{ address: Address; isNew: boolean } | undefined> {
  const address = keyring.signer?.gasTank ?? recorded?.gas_tank ?? settings.gasTankAddress;
  if (!address) return undefined;
  // The chain first: a worker that is running stores each transaction before it sends it.
  const nonce = await kept.once(`nonce of ${address}`, () => getNonce(node, address, head));
  const known = await nextKnownNonce(db, address);
  if (nonce <= known) return undefined;
  const passedBefore = recorded?.next_index && recorded.gas_tank === address && recorded.hold !== USED_HOLD;
  return { address, isNew: known === 0 && !passedBefore };
}

/**
 * Refuses where the next addresses have a past: handing one out would give two people a claim to it.
 * Returns a doubt that is no reason to refuse, if one remains.
 */
export async function checkNextAddresses(parts: CheckParts, head: BlockId): Promise<string | undefined> {
  const { db, node, kept, settings, keyring } = parts;
  const { startIndex = 0 } = settings;
  const recorded = await findInstallation(db);
  const pools = [...new Set([settings.pool, ...(await readPools(db))])];
  const assets: Asset[] = [NATIVE, ...settings.tokens.map((token) => token.address)];
  const signer = keyring.signer?.service ?? recorded?.signer ?? null;
  const nextIndex = recorded?.next_index ?? 0;
  const candidates = nextAddresses({ keyring, pools }, signer, Math.max(nextIndex, startIndex));
  await refuseUnknown(db, await usedAddresses({ node, kept, assets }, candidates, head));

  const tank = await tankAhead(parts, recorded, head);
  // The tank sends only for addresses that were paid, so at least one index is taken.
  if (tank?.isNew && startIndex === 0)
    throw new AddressesUsed("its gas tank has sent transactions, and this database knows none of them");

  // A copy forgets only what came after it, so the blocks that it has scanned need no proof at each restart.
  const skipsAhead = startIndex > nextIndex;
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
