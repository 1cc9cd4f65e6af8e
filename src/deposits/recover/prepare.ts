import { getHeader } from "../../core/chain/blocks.js";
import type { Settings } from "../../core/config/settings.js";
import { checksummed } from "../../core/eip55.js";
import { SettingsError } from "../../core/errors.js";
import { rewindChain } from "../../core/follower/follower.js";
import { describeNewTokens, recordTokens } from "../../core/installation/assets.js";
import { checkIdentity, recordInstallation, recordOwnKeys } from "../../core/installation/identity.js";
import { bindChain } from "../../core/installation/start-checks.js";
import {
  findInstallation,
  hasInstallation,
  readInstallation,
  readPools,
  updateInstallation,
} from "../../core/installation/state.js";
import { otherWallets, raiseNextIndex, readInstallations, setHold } from "../../core/installation/wallets.js";
import type { Db } from "../../core/store/schema.js";
import type { InstallationRow } from "../../core/store/tables/installation.js";
import { inWallet } from "../../core/store/wallet-tables.js";
import { MAIN } from "../../core/wallets.js";
import type { Derived } from "../addresses/kinds.js";
import { reservedAddresses } from "../addresses/other-wallets.js";
import { addRecoveredAddresses } from "../addresses/recovered.js";
import { hasOnlySilentBalanceDeposits, hasTraceDependentDeposits } from "../credits/queries.js";
import { firstOutflowBlock } from "../ledger/queries.js";
import { Scanner } from "../scan/scanner.js";
import { recordPool } from "../set-pool.js";
import { refuseSharedBalances } from "../start/assumptions.js";
import { addressesAt } from "../start/used-addresses.js";
import { findStart, skipBlocks } from "./dropped-blocks.js";
import type { RecoveryOptions, RecoveryParts } from "./parts.js";

const INDEXES_PER_COMMIT = 1_000;

/** A backup may be older than a change of pool. Naming its pool as an earlier one shows that the change is meant. */
function checkSettings(
  recorded: InstallationRow | undefined,
  parts: RecoveryParts,
  { pools = [] }: RecoveryOptions,
): void {
  const { settings, keyring } = parts;
  const pool = recorded?.pool ?? settings.pool;
  checkIdentity(recorded, { keyring, settings: { ...settings, pool } });
  if (pool === settings.pool || pools.includes(pool)) return;
  throw new SettingsError([
    `POOL_ADDRESS is not this database's pool. If the pool has changed since, add --pool ${checksummed(pool)}.`,
  ]);
}

/** Each recovery moves the next index up to its count, so an operator who reuses a count is far too low. */
function checkCount(recorded: InstallationRow | undefined, { count, acceptGaps }: RecoveryOptions): void {
  if (
    recorded?.wallet_id !== MAIN ||
    recorded.hold !== "backup" ||
    count >= recorded.next_index ||
    acceptGaps
  )
    return;
  throw new SettingsError([
    `--count is too low: this backup had reached index ${recorded.next_index} already. Add to that far more than the addresses ` +
      "that were handed out after it was made, or some will go to a second customer.",
  ]);
}

/**
 * Reading a block again only adds to the books. So where an earlier run booked something wrong for lack
 * of a pool or of older blocks, this gives the last block to keep.
 */
async function lastSoundBlock(
  db: Db,
  recorded: InstallationRow,
  fromBlock: number,
  hasNewPool: boolean,
): Promise<number | undefined> {
  if (fromBlock <= recorded.start_block) {
    // One that was announced must keep its id.
    if (await hasOnlySilentBalanceDeposits(db)) return Math.max(0, fromBlock - 1);
  }
  if (!hasNewPool) return undefined;
  const outflowBlock = await firstOutflowBlock(db, fromBlock);
  return outflowBlock === undefined ? undefined : outflowBlock - 1;
}

/** Whether a consumer may hold a credit that this node, lacking old traces, would not find again under its id. */
function riskedByUndoing(db: Db, recorded: InstallationRow, lastKept: number): Promise<boolean> {
  // What an unfinished recovery has found has had no event yet.
  const createdBefore =
    recorded.hold === "recovering" ? Math.floor(recorded.counter_floor / 1000) : undefined;
  return hasTraceDependentDeposits(db, lastKept, createdBefore);
}

/** `main` has the next index, and its recovery marks the wallets that the database has forgotten. */
async function checkOrder({ db, settings, keyring }: RecoveryParts): Promise<void> {
  if (settings.walletId === MAIN) return;
  const main = await findInstallation(inWallet(db, MAIN));
  if (!main) throw new SettingsError(["Recover main first: run this without --wallet."]);
  checkIdentity(main, { keyring, settings: { ...settings, pool: main.pool, tokens: [] } });
}

/** A first start would credit what lies on their addresses again, under new ids. */
async function holdForgottenWallets(db: Db, settings: Settings): Promise<void> {
  for (const id of otherWallets(settings))
    if (!(await hasInstallation(inWallet(db, id)))) await setHold(db, id, "backup");
}

/** Puts the database on hold, making the installation if it is lost, and notes which blocks to read again. */
export async function beginRecovery(parts: RecoveryParts, options: RecoveryOptions): Promise<void> {
  const { node, settings, log } = parts;
  const recorded = await findInstallation(parts.db);
  await checkOrder(parts);
  checkSettings(recorded, parts, options);
  checkCount(recorded, options);
  const chainId = await bindChain(node, recorded?.chain_id);
  const head = await getHeader(node, "latest");
  for (const [name, number = 0] of [
    ["--from-block", options.fromBlock],
    ["--notify-from-block", options.notifyFromBlock],
  ] as const) {
    if (number > head.number + 1)
      throw new SettingsError([
        `${name} is beyond the node's head, block ${head.number}. Lower it, or let the node sync.`,
      ]);
  }
  const unfinished = recorded?.hold === "recovering" ? recorded : undefined;
  const wanted = Math.min(options.fromBlock, unfinished?.recover_from_block ?? Infinity);
  const { fromBlock, start, dropped } = await findStart(parts, wanted, head, options);
  const tokens = await describeNewTokens(parts.db, node, settings);
  await refuseSharedBalances(node, settings);
  const known = await readPools(parts.db);
  const pools = [...(options.pools ?? []), settings.pool].filter((pool) => !known.includes(pool));
  const lastSound = recorded && (await lastSoundBlock(parts.db, recorded, fromBlock, pools.length > 0));
  const canUndo =
    recorded && lastSound !== undefined && !(await riskedByUndoing(parts.db, recorded, lastSound));
  if (lastSound !== undefined && !canUndo) {
    log.warn(
      `blocks after ${lastSound} are only added to, not booked afresh, since that could take back a credit`,
    );
  }
  const ancestor = canUndo ? await getHeader(node, lastSound) : undefined;
  const goesOn = unfinished?.recover_from_block === fromBlock && tokens.length + pools.length === 0;

  await parts.write(async (db) => {
    if (recorded) await recordOwnKeys(db, parts);
    else await recordInstallation(db, parts, chainId, start);
    await holdForgottenWallets(db, settings);
    await raiseNextIndex(db, options.count);
    await recordTokens(db, tokens);
    for (const pool of pools) await recordPool(db, pool);
    const { start_block, counter_floor } = await readInstallation(db);
    await updateInstallation(db, {
      hold: "recovering",
      pool: settings.pool,
      start_block: Math.min(start_block, start.number),
      // Microseconds: no service writes a million events a second, so this is above whatever was lost.
      // The chain's time stands in for a clock that is behind.
      counter_floor: unfinished
        ? counter_floor
        : Math.max(counter_floor, Date.now() * 1000, head.timestamp * 1e6),
      recover_from_block: fromBlock,
      recover_next_block: goesOn ? unfinished.recover_next_block : fromBlock,
    });
    if (dropped) await skipBlocks(db, dropped);
    if (ancestor) await rewindChain(db, [new Scanner(parts)], ancestor, head.number);
  });
}

/**
 * Whichever wallet watches a new row has read its blocks without it. If such a wallet served, it would miss what
 * was swept from there, and credit the rest again under new ids.
 */
async function haveBlocksReadAgain(db: Db, added: readonly Derived[]): Promise<void> {
  for (const { wallet_id, hold, recover_from_block } of await readInstallations(db)) {
    const books = inWallet(db, wallet_id);
    const pools = await readPools(books);
    if (!added.some(({ pool }) => pool === null || pools.includes(pool))) continue;
    await updateInstallation(
      books,
      hold === "recovering" ? { recover_next_block: recover_from_block } : { hold: "backup" },
    );
  }
}

/** Adds every address that could have been handed out. Indexes below `START_INDEX` may be another wallet's. */
export async function rebuildAddresses(parts: RecoveryParts, count: number): Promise<void> {
  const { keyring, kinds, settings, onProgress } = parts;
  const wallet = { keyring, kinds, pools: await readPools(parts.db) };
  const reserved = await reservedAddresses(parts.db, settings, (await readInstallation(parts.db)).signer);
  for (let first = settings.startIndex ?? 0; first < count; first += INDEXES_PER_COMMIT) {
    const length = Math.min(INDEXES_PER_COMMIT, count - first);
    const derived = Array.from({ length }, (_, offset) =>
      addressesAt(wallet, reserved, first + offset),
    ).flat();
    await parts.write(async (db) => {
      const added = await addRecoveredAddresses(db, derived);
      if (added.length > 0) await haveBlocksReadAgain(db, added);
    });
    onProgress("Addresses", first + length, count);
  }
}
