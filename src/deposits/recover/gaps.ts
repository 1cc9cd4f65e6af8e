import { type BlockId, getHeader } from "../../core/chain/blocks.js";
import { NODE_CONCURRENCY } from "../../core/chain/node.js";
import { findReceiptIn } from "../../core/chain/receipts.js";
import { getNonce } from "../../core/chain/state.js";
import { mapLimited } from "../../core/collections.js";
import type { Difference } from "../../core/findings.js";
import { readInstallation, readProgress } from "../../core/installation/state.js";
import { readNextIndex } from "../../core/installation/wallets.js";
import type { Hex } from "../../core/primitives.js";
import { readSignedElsewhere } from "../../core/sender/history.js";
import { allPages } from "../../core/store/all-pages.js";
import { contractsOf, keylessAmong } from "../addresses/kinds.js";
import { matchAddresses } from "../addresses/lookup.js";
import { reservedAddresses } from "../addresses/other-wallets.js";
import { countAddresses, readAddresses } from "../addresses/queries.js";
import { flushedBeyond, usedBeyond } from "../audit/addresses.js";
import { checkNonces, countSent } from "../audit/nonces.js";
import { patiently } from "../audit/patience.js";
import { addressRow, type Scope } from "../audit/scope.js";
import { readWatched } from "../scan/block-reader.js";
import type { RecoveryParts } from "./parts.js";
import type { Replay } from "./replay.js";

/** A sign on the chain that the options left something out. */
export interface Gap extends Difference {
  readonly mend: string;
}

const RAISE_COUNT = "Raise --count";
const LOWER_FROM_BLOCK = "Lower --from-block";
const ADD_POOL = "Add the earlier pool with --pool";
const USE_FULL_NODE = "Use a node that has the receipt";
const USE_ARCHIVE_NODE = "Use a node that has old state, or serves eth_getLogs over long ranges";

/** All gaps of a kind have one fix, so a few of each say enough. */
const GAPS_SHOWN = 10;

function withFix(mend: string, differences: readonly Difference[]): Gap[] {
  return differences.slice(-GAPS_SHOWN).map((difference) => ({ ...difference, mend }));
}

async function scopeAt(
  { db, node, keyring, settings, kinds }: RecoveryParts,
  block: BlockId,
): Promise<Scope> {
  const { pools, listed, gasTank } = await readWatched(db, settings, kinds);
  const reserved = await reservedAddresses(db, settings, (await readInstallation(db)).signer);
  return { db, node, keyring, kinds, block, reserved, pools: [...pools], assets: [...listed], gasTank };
}

/** Needs no scan, so it can spare one that would be in vain. */
export function gapsBeyondCount(parts: RecoveryParts): Promise<Gap[]> {
  return patiently(async () => {
    const nextIndex = await readNextIndex(parts.db);
    const scope = await scopeAt(parts, await getHeader(parts.node, "latest"));
    return withFix(RAISE_COUNT, await usedBeyond(scope, Math.max(nextIndex, parts.settings.startIndex ?? 0)));
  });
}

/** A flush leaves no trace in the state, but the tank's receipt names it. */
async function unknownFlushes(
  { db, node, pools, kinds }: Scope,
  hash: Hex,
  blockNumber: number,
): Promise<Gap[]> {
  const receipt = await findReceiptIn(node, blockNumber, hash);
  if (!receipt)
    return [{ row: "gas tank", message: `the node has no receipt for ${hash}`, mend: USE_FULL_NODE }];
  const flushes = keylessAmong(kinds).flatMap((keyless) => keyless.flushedIn(receipt));
  const known = await matchAddresses(
    db,
    flushes.map(({ address }) => address),
  );
  return flushes
    .filter(({ address }) => !known.has(address))
    .map(({ contract, address }) => ({
      row: addressRow(address),
      message: `the gas tank flushed it in ${hash}, and it was not rebuilt`,
      mend: contractsOf(kinds, pools).has(contract) ? RAISE_COUNT : ADD_POOL,
    }));
}

async function gapsOfGasTank(scope: Scope): Promise<Gap[]> {
  const { db, node, block, gasTank } = scope;
  if (!gasTank) return [];
  const nonce = await patiently(() => getNonce(node, gasTank, block));
  const missing = nonce - (await countSent(scope, [gasTank]))(gasTank);
  if (missing > 0)
    return [
      { row: "gas tank", message: `${missing} of its transactions were not found`, mend: LOWER_FROM_BLOCK },
    ];
  const gaps: Gap[] = [];
  // What this database has signed was for addresses that it knows.
  for await (const rows of allPages((page) => readSignedElsewhere(db, gasTank, page))) {
    const found = await mapLimited(rows, NODE_CONCURRENCY, ({ hash, block_number }) =>
      patiently(() => unknownFlushes(scope, hash, block_number)),
    );
    gaps.push(...found.flat().slice(0, GAPS_SHOWN - gaps.length));
  }
  return gaps;
}

/** After the scan, when the books explain most flushes. It also finds those that a stranger sent. */
async function flushesBeyondCount({ settings }: RecoveryParts, scope: Scope): Promise<Gap[]> {
  const first = Math.max(await readNextIndex(scope.db), settings.startIndex ?? 0);
  const { differences, doubt } = await patiently(() => flushedBeyond(scope, first));
  const doubts = doubt ? [{ row: "flushes", message: doubt }] : [];
  return [...withFix(RAISE_COUNT, differences), ...withFix(USE_ARCHIVE_NODE, doubts)];
}

/** Compares nonces and the gas tank's flushes with what the scan found. */
export async function gapsAfterScan(parts: RecoveryParts, replay: Replay): Promise<Gap[]> {
  const { db, onProgress } = parts;
  async function freshScope(): Promise<Scope> {
    await replay.catchUp();
    const { scanned_number, scanned_hash } = await readProgress(db);
    return scopeAt(parts, { number: scanned_number, hash: scanned_hash });
  }
  const total = await countAddresses(db);
  let unseen: Gap[] = [];
  for await (const rows of allPages((page) => readAddresses(db, page))) {
    const scope = await freshScope();
    unseen = withFix(LOWER_FROM_BLOCK, [...unseen, ...(await patiently(() => checkNonces(scope, rows)))]);
    onProgress("Nonces", rows.at(-1)?.seq ?? 0, total);
  }
  const ofTank = await gapsOfGasTank(await freshScope());
  const flushed = await flushesBeyondCount(parts, await freshScope());
  return [...unseen, ...ofTank, ...flushed.filter(({ row }) => !ofTank.some((gap) => gap.row === row))];
}
