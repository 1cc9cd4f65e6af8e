import type { Logger } from "pino";
import { DEPLOYMENT_PROXY, type Deployment } from "../../core/chain/deployment-proxy.js";
import { NodeFault } from "../../core/chain/errors.js";
import type { Usage } from "../../core/chain/gas.js";
import { goingPrice } from "../../core/chain/prices.js";
import { readRefusal } from "../../core/chain/refusals.js";
import { hasCode } from "../../core/chain/state.js";
import { checksummed } from "../../core/eip55.js";
import { appendEvents } from "../../core/events/outbox.js";
import { readProgress, updateProgress } from "../../core/installation/state.js";
import { min } from "../../core/primitives.js";
import type { Account, AccountCall, Obstacle } from "../../core/sender/account.js";
import type { Db } from "../../core/store/schema.js";
import type { Change } from "../../core/store/store.js";
import type { WaitingReason } from "./reasons.js";
import { launch, type Round } from "./round.js";
import { isAnyWaitingFor } from "./rows.js";

/** A block of 60 million gas has room for this many top-ups beside as many token transfers. */
export const TANK_MAX_IN_FLIGHT = 1_024;

const ADDRESSES_PER_BATCH = 100;

const TANK_REASONS: Readonly<Record<Obstacle, WaitingReason>> = {
  gas_price_too_high: "gas_price_too_high",
  fee_too_high: "fee_too_high",
  account_empty: "gas_tank_empty",
  account_busy: "gas_tank_busy",
};

/** What a sweep shows where the gas tank signs nothing for it. */
export function tankReason(obstacle: Obstacle): WaitingReason {
  return TANK_REASONS[obstacle];
}

/** Has the gas tank deploy a contract, unless it is there or on its way. */
export async function deploy(
  round: Round,
  { address, data }: Deployment,
  changes: Change[],
): Promise<"deployed" | "deploying" | "fails" | Obstacle> {
  if (await hasCode(round.node, address, round.head)) return "deployed";
  const request = { to: DEPLOYMENT_PROXY, data };
  if (round.tank.isSending(request)) return "deploying";
  const usage = await round.tank.estimate(request);
  // It reverts where someone has deployed it since the scanned block.
  if (!usage) return (await hasCode(round.node, address, "latest")) ? "deploying" : "fails";
  const signed = await round.tank.sign(request, usage);
  if (typeof signed === "string") return signed;
  changes.push(launch(round, signed, []));
  return "deploying";
}

/** How many addresses one transaction is for, unless the node has refused that many. */
export function batchSize({ terms, head }: Round): number {
  return Number(terms.get("batchSize", head.number) ?? ADDRESSES_PER_BATCH);
}

/** For `.catch`. */
export function undefinedIfTooLarge(error: unknown): undefined {
  if (error instanceof NodeFault && readRefusal(error.message).kind === "too_large") return undefined;
  throw error;
}

/** Undefined where it would fail, or has to be smaller: the node's fee cap must leave room for the price to double. */
export async function estimateBatch(
  round: Round,
  request: AccountCall,
  { size, spareGas = 0n }: { size: number; spareGas?: bigint },
): Promise<Usage | undefined> {
  const { maxFeeWei, feeCapWei } = round.limits;
  const usage = await round.tank.estimate(request, { spareGas }).catch(undefinedIfTooLarge);
  const price = goingPrice(await round.market());
  if (!usage || size === 1 || price > maxFeeWei) return usage;
  return usage.gas * min(2n * price, maxFeeWei) <= feeCapWei ? usage : undefined;
}

/** Call after a round's changes. A shortage gets one event, and lasts until the tank pays again and no sweep waits for it. */
export async function reportFunding(db: Db, tank: Account, log: Logger): Promise<void> {
  const funding = await tank.funding();
  if (!funding) return;
  const { balance, needed, hasPaid } = funding;
  await updateProgress(db, { tank_balance: balance.toString() });
  const { tank_low } = await readProgress(db);
  if (needed !== undefined && !tank_low) {
    const data = {
      address: checksummed(tank.address),
      balance: balance.toString(),
      needed: needed.toString(),
    };
    log.warn(data, "the gas tank is low, and sweeps wait for it");
    await appendEvents(db, [{ event: "gas-tank.low", subject: "gas-tank", data }]);
    await updateProgress(db, { tank_low: 1 });
  } else if (tank_low && hasPaid && needed === undefined && !(await isAnyWaitingFor(db, "gas_tank_empty"))) {
    await updateProgress(db, { tank_low: 0 });
  }
}
