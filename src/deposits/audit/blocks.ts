import { pino } from "pino";
import { hasBlock } from "../../core/chain/blocks.js";
import { isWithheld } from "../../core/chain/errors.js";
import { NODE_CONCURRENCY } from "../../core/chain/node.js";
import { mapLimited } from "../../core/collections.js";
import type { OnProgress } from "../../core/commands/progress.js";
import type { Findings } from "../../core/findings.js";
import { readInstallation } from "../../core/installation/state.js";
import { contractsOf } from "../addresses/kinds.js";
import { BlockReader, readWatched } from "../scan/block-reader.js";
import { BlockCheck } from "./block-check.js";
import { type Booked, bookedBlocks } from "./booked-blocks.js";
import { patiently } from "./patience.js";
import type { GasTankTotals } from "./report.js";
import type { Scope } from "./scope.js";

export interface BlockOptions {
  /** Also reads the blocks in which nothing is booked. */
  readonly everyBlock?: boolean | undefined;
  /** `TRACES`. */
  readonly traces?: boolean | undefined;
  readonly onProgress?: OnProgress;
}

/** `hasBlocks` says whether every block in which something is booked could be read. */
export async function checkBlocks(
  scope: Scope,
  findings: Findings,
  options: BlockOptions,
): Promise<{ hasBlocks: boolean; gasTankTotals: GasTankTotals }> {
  const { db, node, block, pools, assets, gasTank, kinds } = scope;
  const { start_block } = await readInstallation(db);
  const settings = { traces: options.traces ?? true };
  const reader = new BlockReader({ db, node, settings, kinds, log: pino({ enabled: false }) });
  const skipped = await db.selectFrom("skipped_blocks").selectAll().execute();
  for (const { first, last } of skipped)
    findings.doubt("blocks that `recover` had to skip", `${first} to ${last}`);
  const watched = {
    ...(await readWatched(db, { tokens: [], minDeposits: new Map() }, kinds)),
    gasTank,
    pools: new Set(pools),
    listed: new Set(assets),
    contracts: contractsOf(kinds, pools),
  };
  /** Undefined for a block that cannot be had. */
  async function check(booked: Booked): Promise<Awaited<ReturnType<BlockCheck["run"]>> | undefined> {
    const { number } = booked;
    if (skipped.some(({ first, last }) => number >= first && number <= last)) return undefined;
    return patiently(async () => {
      try {
        return await new BlockCheck(scope, booked, await reader.read(watched, number)).run();
      } catch (error) {
        if (isWithheld(error) && !(await hasBlock(node, number))) return undefined;
        throw error;
      }
    });
  }
  let isComplete = true;
  const paid = { topUps: 0n, fees: 0n, topUpFees: 0n };
  for await (const batch of bookedBlocks(
    scope,
    block.number,
    options.everyBlock ? start_block : block.number,
  )) {
    const results = await mapLimited(batch, NODE_CONCURRENCY, check);
    for (const [position, { number, entries }] of batch.entries()) {
      const result = results[position];
      if (!result)
        findings.doubt("blocks that the node has dropped. Use one that keeps all blocks", `block ${number}`);
      if (!(result?.isComplete ?? entries.length === 0)) isComplete = false;
      findings.add(result?.differences ?? []);
      for (const { kind, amount, fee } of result?.tankEntries ?? []) {
        paid.fees += BigInt(fee ?? 0);
        if (kind !== "top_up") continue;
        paid.topUps += BigInt(amount);
        paid.topUpFees += BigInt(fee ?? 0);
      }
      for (const [reason, row] of result?.doubts ?? []) findings.doubt(reason, row);
    }
    options.onProgress?.("Blocks", (batch.at(-1)?.number ?? 0) - start_block, block.number - start_block);
  }
  const gasTankTotals = { topUps: `${paid.topUps}`, fees: `${paid.fees}`, topUpFees: `${paid.topUpFees}` };
  return { hasBlocks: isComplete, gasTankTotals };
}
