import { undefinedIf } from "../core/chain/errors.js";
import type { Usage } from "../core/chain/gas.js";
import { call } from "../core/chain/state.js";
import { chunks, groupBy } from "../core/collections.js";
import { type Address, type Asset, NATIVE } from "../core/primitives.js";
import type { Change } from "../core/store/store.js";
import {
  batchSize,
  deploy,
  estimateBatch,
  tankReason,
  undefinedIfTooLarge,
} from "../deposits/sweeps/gas-tank.js";
import type { Job } from "../deposits/sweeps/jobs.js";
import { feeObstacle } from "../deposits/sweeps/policy.js";
import type { WaitingReason } from "../deposits/sweeps/reasons.js";
import { batchBudget, launch, type Round, wait } from "../deposits/sweeps/round.js";
import { decodeFlushResult, FAILED_FLUSH_GAS, flushCall } from "./factory.js";
import { factoryDeployment } from "./forwarder-address.js";

/** No flush of one address costs less, since CREATE2 alone does not. */
const LEAST_FLUSH: Usage = { gas: 32_000n, extraFeeWei: 0n };

/** Forwarders of one pool that hold one asset. */
interface Batch {
  readonly pool: Address;
  readonly asset: Asset;
  readonly jobs: readonly Job[];
}

/** Undefined where the factory is there. */
export async function deployFactory(
  round: Round,
  pool: Address,
  changes: Change[],
): Promise<WaitingReason | undefined> {
  const state = await deploy(round, factoryDeployment(pool), changes);
  if (state === "deployed") return undefined;
  return state === "deploying" ? "deploying_factory" : state === "fails" ? "flush_fails" : tankReason(state);
}

/** Flushes in one transaction all of the batch that can go. Each of the others waits, with its own reason. */
async function startFlush(round: Round, { pool, asset, jobs: due }: Batch, changes: Change[]): Promise<void> {
  const market = await round.market();
  const refused = asset === NATIVE ? "queued" : "token_rejects";
  let jobs = due;
  function holdBack(reasonFor: (job: Job, position: number) => WaitingReason | undefined): void {
    jobs = jobs.filter((job, position) => {
      const reason = reasonFor(job, position);
      if (reason) changes.push(wait(round, job, reason));
      return !reason;
    });
  }
  const holdBackDust = (each: Usage): void =>
    holdBack((job) =>
      asset === NATIVE ? feeObstacle(job, round.funds(job).sweepable, each, market, round.limits) : undefined,
    );
  const request = () =>
    flushCall(
      pool,
      asset,
      jobs.map((job) => round.keyring.addressAt(job.hd_index)),
    );

  /** The batch as a whole fails, most likely for its size. */
  async function split(): Promise<void> {
    if (jobs.length === 1) return holdBack(() => (asset === NATIVE ? "flush_fails" : refused));
    for (const half of chunks(jobs, Math.ceil(jobs.length / 2))) {
      await startFlush(round, { pool, asset, jobs: half }, changes);
    }
  }

  holdBackDust(LEAST_FLUSH);
  if (jobs.length === 0) return;
  const awaited = await deployFactory(round, pool, changes);
  if (awaited) return holdBack(() => awaited);

  const result = await call(round.node, request(), "latest")
    .catch(undefinedIf("reverted"))
    .catch(undefinedIfTooLarge);
  if (!result) return split();
  const moved = result === "0x" ? [] : decodeFlushResult(result);
  holdBack((_job, position) => (moved[position] ? undefined : refused));

  // Each address that drops out raises the others' share of the fee, so this goes on until none does.
  while (jobs.length > 0) {
    const count = jobs.length;
    // An address may be frozen, or flushed by a stranger, before this is mined. That must not revert the rest.
    const spareGas = asset === NATIVE || count === 1 ? 0n : FAILED_FLUSH_GAS;
    const usage = await estimateBatch(round, request(), { size: count, spareGas });
    if (!usage) return split();
    holdBackDust({ gas: usage.gas / BigInt(count), extraFeeWei: usage.extraFeeWei / BigInt(count) });
    if (jobs.length < count) continue;
    const signed = await round.tank.sign(request(), usage, batchBudget(round, jobs));
    if (typeof signed === "string") return holdBack(() => tankReason(signed));
    changes.push(
      launch(
        round,
        signed,
        jobs.map((sweep) => ({ sweep, gross: round.funds(sweep).sweepable })),
      ),
    );
    return;
  }
}

/** `jobs` are all that are due of one pool, so that its factory is deployed once. */
export async function startFlushes(round: Round, jobs: readonly Job[], changes: Change[]): Promise<void> {
  const pool = jobs[0]?.pool;
  if (!pool) return;
  for (const [asset, holders] of groupBy(jobs, (job) => job.asset)) {
    for (const batch of chunks(holders, batchSize(round)))
      await startFlush(round, { pool, asset, jobs: batch }, changes);
  }
}
