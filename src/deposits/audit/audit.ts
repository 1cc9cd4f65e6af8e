import { type BlockId, getHeader } from "../../core/chain/blocks.js";
import { undefinedIfWithheld } from "../../core/chain/errors.js";
import type { Node } from "../../core/chain/node.js";
import { getNonce } from "../../core/chain/state.js";
import { describeToken } from "../../core/chain/tokens.js";
import { checksummed } from "../../core/eip55.js";
import { SettingsError } from "../../core/errors.js";
import type { Feature } from "../../core/feature.js";
import { Findings } from "../../core/findings.js";
import { readAssets, tokensAmong } from "../../core/installation/assets.js";
import { bindChain } from "../../core/installation/start-checks.js";
import { hashAt, readInstallation, readPools, readProgress } from "../../core/installation/state.js";
import { readAllPools } from "../../core/installation/wallets.js";
import type { Keyring } from "../../core/keys/keyring.js";
import { type Address, NATIVE } from "../../core/primitives.js";
import { allPages } from "../../core/store/all-pages.js";
import { readPage } from "../../core/store/paging.js";
import type { ReadOnlyStore } from "../../core/store/read-only.js";
import { nextSeq } from "../../core/store/rows.js";
import type { Db } from "../../core/store/schema.js";
import type { AssetRow } from "../../core/store/tables/installation.js";
import { inWallet } from "../../core/store/wallet-tables.js";
import { MAIN } from "../../core/wallets.js";
import type { Kinds } from "../addresses/kinds.js";
import { reservedAddresses } from "../addresses/other-wallets.js";
import { sumHeld } from "../credits/holds.js";
import { addressesAt } from "../start/used-addresses.js";
import { IndexSet } from "../verify/index-set.js";
import { checkDerivation, flushedBeyond, usedBeyond } from "./addresses.js";
import { type BlockOptions, checkBlocks } from "./blocks.js";
import { Holdings } from "./holdings.js";
import { checkNonces, countSent } from "./nonces.js";
import { patiently } from "./patience.js";
import { type AuditReport, totalsOf } from "./report.js";
import { checkCheckpoints } from "./reporting.js";
import { addressRow, type Scope } from "./scope.js";
import { checkHoldsAndSalvages } from "./support.js";

export interface AuditOptions extends BlockOptions {
  readonly store: ReadOnlyStore;
  /** `main`, by default. */
  readonly walletId?: string;
  readonly node: Node;
  readonly keyring: Keyring;
  readonly kinds: Kinds;
  /** Those that have stored something, whether they are on or off. */
  readonly modules?: readonly Feature[];
  /** The only rightful payees. Without them, the database's word is taken. */
  readonly pools?: readonly Address[] | undefined;
  /** The last block to audit. By default, the confirmed one. */
  readonly block?: number | undefined;
}

/** Compares one snapshot of the books with the chain, so a service may go on writing meanwhile. */
export function audit(options: AuditOptions): Promise<AuditReport> {
  return options.store.snapshot((db) => auditSnapshot(inWallet(db, options.walletId ?? MAIN), options));
}

async function auditSnapshot(db: Db, options: AuditOptions): Promise<AuditReport> {
  const { node, keyring } = options;
  const installation = await readInstallation(db);
  if (installation.xpub !== keyring.xpub) {
    throw new SettingsError([
      "This database was made with another key. Check --xpub or MASTER_KEY, and DATABASE_URL.",
    ]);
  }
  await bindChain(node, installation.chain_id);
  const head = await getHeader(node, "latest");
  const final = await lastFinalBlock(db);
  const { block: number = final } = options;
  if (number < installation.start_block || number > final)
    throw new SettingsError([
      `--block must be from ${installation.start_block}, where the books begin, to ${final}, their last confirmed block.`,
    ]);
  if (number > head.number)
    throw new Error(`The books reach block ${number}, but the node only ${head.number}. Use a synced node.`);
  const assets = await readAssets(db);
  const scope: Scope = {
    db,
    node,
    keyring,
    kinds: options.kinds,
    block: await getHeader(node, number),
    pools: options.pools ?? (await readPools(db)),
    reserved: await reservedAddresses(db, { wallets: [] }, installation.signer),
    assets: [NATIVE, ...tokensAmong(assets.map(({ asset }) => asset))],
    gasTank: keyring.signer?.gasTank ?? installation.gas_tank,
  };
  const findings = new Findings();
  await checkSetting(scope, findings, assets, final);
  // First, since a node may keep the state of this block for minutes only.
  const { holdings, addresses, hasState } = await checkAddresses(scope, findings, options);
  const { hasBlocks, gasTankTotals } = await checkBlocks(scope, findings, options);
  await checkCheckpoints(scope, findings);
  await checkHoldsAndSalvages(scope, findings);
  // The books keep no history of holds.
  const held = number === final ? await sumHeld(db) : new Map();
  for (const module of options.modules ?? [])
    await module.audit?.({ db, node, block: scope.block }, findings);
  if ((await getHeader(node, number)).hash !== scope.block.hash)
    throw new Error(`A reorg took block ${number} during the audit. Run it again.`);

  if (!options.pools)
    findings.doubt("who owns the pools: they come from the database, unless --pool names them");
  if (!keyring.signer && scope.gasTank)
    findings.doubt("the gas tank's address: an xpub does not derive it, so it comes from the database");
  if (!options.everyBlock)
    findings.doubt(
      "blocks with nothing booked. This matters only for addresses without a key, which anyone can flush: see --every-block",
    );
  return {
    ok: hasState && hasBlocks && findings.differenceCount === 0,
    walletId: installation.wallet_id,
    chainId: installation.chain_id,
    block: { number, hash: scope.block.hash },
    head: head.number,
    pools: scope.pools.map(checksummed),
    gasTank: scope.gasTank && checksummed(scope.gasTank),
    addresses,
    totals: assets.map((asset) => totalsOf(asset, holdings.audited, hasState, held.get(asset.asset) ?? 0n)),
    gasTankTotals,
    differenceCount: findings.differenceCount,
    differences: findings.differences,
    unchecked: findings.unchecked,
  };
}

/** The confirmed block. Rows may have succeeded above it, if `CONFIRMATIONS` was raised since. */
async function lastFinalBlock(db: Db): Promise<number> {
  const { confirmed_number, scanned_number } = await readProgress(db);
  let last = Math.max(confirmed_number, (await readInstallation(db)).start_block);
  for (const table of ["deposits", "sweeps"] as const) {
    const { highest } = await db
      .selectFrom(table)
      .select((eb) => eb.fn.max<number | null>("block_number").as("highest"))
      .where("block_number", ">", last)
      .where("status", "=", "SUCCESS")
      .executeTakeFirstOrThrow();
    last = highest ?? last;
  }
  return Math.min(last, scanned_number);
}

/** What the other checks rest on: the same fork, the tokens' units, and no success outside the audited blocks. */
async function checkSetting(
  { db, node, block }: Scope,
  findings: Findings,
  assets: AssetRow[],
  finalNumber: number,
): Promise<void> {
  const booked = (await hashAt(db, block.number)) ?? block.hash;
  if (booked !== block.hash)
    findings.add([{ row: `block ${block.number}`, message: `the books follow a fork: they have ${booked}` }]);
  for (const { asset, decimals } of assets) {
    const real = asset === NATIVE ? 18 : (await describeToken(node, asset))?.decimals;
    if (real === undefined) findings.doubt("tokens that no longer state their decimals", asset);
    else if (real !== decimals)
      findings.add([{ row: `asset ${asset}`, message: `it has ${real} decimals, not ${decimals}` }]);
  }
  for (const name of ["deposit", "sweep"] as const) {
    const rows = await db
      .selectFrom(`${name}s`)
      .select("id")
      .where("status", "=", "SUCCESS")
      .where((eb) => eb("block_number", ">", finalNumber).or("block_number", "is", null))
      .execute();
    findings.add(
      rows.map(({ id }) => ({ row: `${name} ${id}`, message: "it succeeded in no scanned block" })),
    );
  }
}

async function checkAddresses(
  scope: Scope,
  findings: Findings,
  { onProgress }: AuditOptions,
): Promise<{ holdings: Holdings; addresses: number; hasState: boolean }> {
  const { db } = scope;
  const progress = await readProgress(db);
  const scanned: BlockId = { number: progress.scanned_number, hash: progress.scanned_hash };
  const holdings = new Holdings(scope, scanned, findings);
  let hasState = true;
  async function withState(check: () => Promise<void>): Promise<void> {
    hasState &&= (await patiently(check).then(() => true, undefinedIfWithheld)) ?? false;
  }

  const total = (await nextSeq(db, "addresses")) - 1;
  const indexes = new IndexSet();
  let addresses = 0;
  const ownPools = [...scope.pools, ...(await readPools(db))];
  const otherPools = (await readAllPools(db)).filter((pool) => !ownPools.includes(pool));
  for await (const all of allPages((page) => readPage(db.selectFrom("addresses").selectAll(), "seq", page))) {
    for (const { hd_index } of all) indexes.add(hd_index);
    const rows = all.filter(({ address, pool }) => {
      const isOthers = pool !== null && otherPools.includes(pool);
      if (isOthers)
        findings.doubt(
          "addresses that pay another wallet's pool, and so are in its audit",
          addressRow(address),
        );
      return !isOthers;
    });
    findings.add(checkDerivation(scope, rows));
    const holders = rows.map(({ address }) => address);
    const journal = await holdings.addUp(holders);
    await withState(() => holdings.compare(holders, journal));
    await withState(async () => findings.add(await checkNonces(scope, rows)));
    addresses += rows.length;
    onProgress?.("Addresses", addresses, total);
  }
  await holdings.checkStoredTotals();
  const nextIndex = await noteGaps(scope, findings, indexes);
  await withState(async () => findings.add(await usedBeyond(scope, nextIndex)));
  await withState(async () => {
    const { differences, doubt } = await flushedBeyond(scope, nextIndex);
    findings.add(differences);
    if (doubt) findings.doubt(doubt);
  });
  await withState(() => checkGasTank(scope, findings));
  if (!hasState) {
    findings.doubt(
      `balances and nonces: the node has pruned the state of block ${scope.block.number}. Use an archive node, or newer books`,
    );
  }
  return { holdings, addresses, hasState };
}

/** Returns the index after the last one listed. */
async function noteGaps(scope: Scope, findings: Findings, indexes: IndexSet): Promise<number> {
  let next = 0;
  for (const { from, to } of indexes.runs()) {
    while (next < from && addressesAt(scope, scope.reserved, next).length === 0) next++;
    if (next < from)
      findings.doubt("indexes with no row, which START_INDEX should explain", `${next} to ${from - 1}`);
    next = to + 1;
  }
  return next;
}

/** With all of the tank's transactions booked, the blocks that are read show every flush that it paid for. */
async function checkGasTank(scope: Scope, findings: Findings): Promise<void> {
  const { db, node, block, gasTank } = scope;
  if (!gasTank) return;
  const booked = (await countSent(scope, [gasTank]))(gasTank);
  const missing = (await getNonce(node, gasTank, block)) - booked;
  if (missing === 0) return;
  const earlier = await getHeader(node, (await readInstallation(db)).start_block)
    .then((start) => getNonce(node, gasTank, start))
    .catch(undefinedIfWithheld);
  if (missing === (earlier ?? missing))
    findings.doubt(`${missing} transactions of the gas tank, taken to be from before the books begin`);
  else findings.add([{ row: "gas tank", message: `the books lack ${missing} of its transactions` }]);
}
