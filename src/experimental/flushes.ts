import { NodeFault, undefinedIf } from "../core/chain/errors.js";
import type { Usage } from "../core/chain/gas.js";
import { goingPrice, type Market } from "../core/chain/prices.js";
import { readRefusal } from "../core/chain/refusals.js";
import { call, hasCode } from "../core/chain/state.js";
import { chunks, groupBy } from "../core/collections.js";
import { type Address, type Asset, min, NATIVE } from "../core/primitives.js";
import type { Change } from "../core/store/store.js";
import { tankReason } from "../deposits/sweeps/gas-tank.js";
import type { Job } from "../deposits/sweeps/jobs.js";
import { feeObstacle, type Limits } from "../deposits/sweeps/policy.js";
import type { WaitingReason } from "../deposits/sweeps/reasons.js";
import { batchBudget, launch, type Round, wait } from "../deposits/sweeps/round.js";
import { decodeFlushResult, deploymentCall, FAILED_FLUSH_GAS, flushCall } from "./factory.js";
import { factoryAddress } from "./forwarder-address.js";

const FORWARDERS_PER_FLUSH = 100;

/** No flush of one address costs less, since CREATE2 alone does not. */
const LEAST_FLUSH: Usage = { gas: 32_000n, extraFeeWei: 0n };

/** Forwarders of one pool that hold one asset. */
interface Batch {
  readonly pool: Address;
  readonly asset: Asset;
  readonly jobs: readonly Job[];
}

/** Whether the node's fee cap leaves room for the price to double, as far as `MAX_FEE_GWEI` lets it. */
function fitsFeeCap({ gas }: Usage, market: Market, { maxFeeWei, feeCapWei }: Limits): boolean {
  return gas * min(2n * goingPrice(market), maxFeeWei) <= feeCapWei;
}

/** For `.catch`. */
function undefinedIfTooLarge(error: unknown): undefined {
  if (error instanceof NodeFault && readRefusal(error.message).kind === "too_large") return undefined;
  throw error;
}

/** Undefined where the factory is there. */
export async function deployFactory(
  round: Round,
  pool: Address,
  changes: Change[],
): Promise<WaitingReason | undefined> {
  if (await hasCode(round.node, factoryAddress(pool), round.head)) return undefined;
  const request = deploymentCall(pool);
  if (round.tank.isSending(request)) return "deploying_factory";
  const usage = await round.tank.estimate(request);
  // It reverts where someone has deployed it since the scanned block.
  if (!usage)
    return (await hasCode(round.node, factoryAddress(pool), "latest")) ? "deploying_factory" : "flush_fails";
  const signed = await round.tank.sign(request, usage);
  if (typeof signed === "string") return tankReason(signed);
  changes.push(launch(round, signed, []));
  return "deploying_factory";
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
    const usage = await round.tank
      .estimate(request(), asset === NATIVE || count === 1 ? 0n : FAILED_FLUSH_GAS)
      .catch(undefinedIfTooLarge);
    if (!usage) return split();
    const affordable = goingPrice(market) <= round.limits.maxFeeWei;
    if (count > 1 && affordable && !fitsFeeCap(usage, market, round.limits)) return split();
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
  const size = Number(round.terms.get("batchSize", round.head.number) ?? FORWARDERS_PER_FLUSH);
  for (const [asset, holders] of groupBy(jobs, (job) => job.asset)) {
    for (const batch of chunks(holders, size)) await startFlush(round, { pool, asset, jobs: batch }, changes);
  }
}
