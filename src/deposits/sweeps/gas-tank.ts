import type { Logger } from "pino";
import { checksummed } from "../../core/eip55.js";
import { appendEvents } from "../../core/events/outbox.js";
import { readProgress, updateProgress } from "../../core/installation/state.js";
import type { Account, Obstacle } from "../../core/sender/account.js";
import type { Db } from "../../core/store/schema.js";
import type { WaitingReason } from "./reasons.js";
import { isAnyWaitingFor } from "./rows.js";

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
