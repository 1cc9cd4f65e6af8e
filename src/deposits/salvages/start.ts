import { tryCall } from "../../core/chain/call-probe.js";
import { means } from "../../core/chain/errors.js";
import type { Usage } from "../../core/chain/gas.js";
import { checksummed } from "../../core/eip55.js";
import { readAssets } from "../../core/installation/assets.js";
import { type Address, type Hex, min, NATIVE } from "../../core/primitives.js";
import type { Signed } from "../../core/sender/round.js";
import type { Task } from "../../core/sender/tasks.js";
import { storeAttempt } from "../../core/sender/transactions.js";
import type { Change } from "../../core/store/store.js";
import { type Keyless, type Kinds, kindNamed } from "../addresses/kinds.js";
import { tankReason } from "../sweeps/gas-tank.js";
import { draftCall, topUp } from "../sweeps/key-sweeps.js";
import type { WaitingReason } from "../sweeps/reasons.js";
import { OWNER, type Round, stallFor } from "../sweeps/round.js";
import { SALVAGE_FAILURES, type SalvageFailure } from "./reasons.js";
import { endSalvage, type SalvageJob, updateSalvage } from "./rows.js";
import { arrivalReads, balanceRead, hasArrived, type Item, identify, transferData } from "./standards.js";
import type { SalvageRow } from "./tables.js";

// The token is a stranger's code. It is tried first, gets one transaction of limited gas, and no second try.

/** A token can make the node fail or hang, and each time that holds up the chain's sweeps. */
export const MAX_FAULTS = 5;

export interface SalvageRound extends Round {
  readonly kinds: Kinds;
  readonly maxGas: bigint;
}

interface Transfer {
  readonly from: Address;
  readonly to: Address;
  readonly data: Hex;
}

function fail({ log }: Round, job: SalvageJob, reason: SalvageFailure, more?: string): Change {
  log.warn({ salvage: job.id, reason }, "salvage failed");
  return (db) => endSalvage(db, job, reason, more && `${SALVAGE_FAILURES[reason]} ${more}`);
}

function wait(round: Round, job: SalvageJob, reason: WaitingReason): Change {
  return (db) => updateSalvage(db, job, { ...stallFor(round, reason), due_block: round.head.number + 1 });
}

/** Stores signed bytes, new or repriced. */
export function launchSalvage(
  { log }: Round,
  job: SalvageJob,
  signed: Signed,
  terms: Partial<SalvageRow> = {},
): Change {
  return async (db) => {
    const { hash } = signed;
    const transaction_id = await storeAttempt(db, OWNER, signed, job.transaction_id ?? undefined);
    await updateSalvage(db, job, {
      ...terms,
      status: "PENDING",
      reason: null,
      detail: null,
      faults: 0,
      transaction_id,
      hash,
    });
    log.info({ salvage: job.id, hash }, "salvage signed");
  };
}

/** Gives what the transfer may use, or else why it must not be sent. */
async function simulate(
  round: SalvageRound,
  job: SalvageJob,
  item: Item,
  pool: Address,
  transfer: Transfer,
): Promise<Usage | Change> {
  const { maxGas } = round;
  const assets = (await readAssets(round.db)).map(({ asset }) => asset);
  const watched = [...new Set([job.address, pool, transfer.from])].flatMap((holder) =>
    assets.map((asset) => ({ holder, asset })),
  );
  const own = arrivalReads(item, pool);
  const reads = [...own, ...watched.map(({ holder, asset }) => balanceRead(holder, asset))];
  const { succeeded, gasUsed, before, after } = await tryCall(
    round.node,
    { ...transfer, gas: maxGas },
    reads,
    "latest",
  );
  // A call that runs out of gas in a nested call keeps a little of it.
  if (!succeeded) return fail(round, job, 10n * gasUsed > 9n * maxGas ? "too_much_gas" : "token_rejects");
  const changed = watched.find(
    (_holding, position) => before[own.length + position] !== after[own.length + position],
  );
  if (changed) {
    const what = changed.asset === NATIVE ? "the coin" : checksummed(changed.asset);
    const advice =
      job.fixed_pool && changed.asset === NATIVE
        ? " A flush also moves the native coin: sweep that first."
        : "";
    return fail(
      round,
      job,
      "moves_other_assets",
      `The balance that would change is ${what}, at ${checksummed(changed.holder)}.${advice}`,
    );
  }
  if (!hasArrived(item, pool, before, after)) return fail(round, job, "moved_nothing");
  const usage = await round.estimate(transfer);
  if (!usage) return fail(round, job, "token_rejects");
  // An estimate comes with a quarter to spare, which the cap may take.
  return 4n * usage.gas > 5n * maxGas
    ? fail(round, job, "too_much_gas")
    : { ...usage, gas: min(usage.gas, maxGas) };
}

async function startWithKey(
  round: SalvageRound,
  job: SalvageJob,
  item: Item,
  amount: bigint,
  changes: Change[],
): Promise<Change> {
  const { pool } = round;
  const transfer = { from: job.address, to: job.token, data: transferData(item, pool, amount) };
  const usage = await simulate(round, job, item, pool, transfer);
  if (typeof usage === "function") return usage;
  const drafted = await draftCall(round, job, transfer, usage);
  if (typeof drafted === "string") return wait(round, job, drafted);
  if (!("topUpWei" in drafted))
    return launchSalvage(round, job, drafted, { standard: item.standard, amount: amount.toString(), pool });
  const step = await topUp(round, { ...job, forced: 0 }, drafted.topUpWei);
  changes.push(...step.changes);
  return step.reason === "gas_missing" ? fail(round, job, step.reason) : wait(round, job, step.reason);
}

async function startKeyless(
  round: SalvageRound,
  job: SalvageJob,
  { item, amount }: { item: Item; amount: bigint },
  { keyless, pool }: { keyless: Keyless; pool: Address },
  changes: Change[],
): Promise<Change> {
  const { tank, keyring } = round;
  const obstacle = await keyless.prepareFlushes(round, pool, changes);
  if (obstacle) return wait(round, job, obstacle);
  const request = keyless.salvageCall(pool, job.token, keyring.addressAt(job.hd_index));
  const usage = await simulate(round, job, item, pool, { from: tank.address, ...request });
  if (typeof usage === "function") return usage;
  const signed = await tank.sign(request, usage);
  if (typeof signed === "string") return wait(round, job, tankReason(signed));
  return launchSalvage(round, job, signed, { standard: item.standard, amount: amount.toString(), pool });
}

async function decide(round: SalvageRound, job: SalvageJob, changes: Change[]): Promise<Change> {
  const { db, node, tank } = round;
  if ((await readAssets(db)).some(({ asset }) => asset === job.token))
    return fail(round, job, "token_listed");
  const { keyless } = kindNamed(round.kinds, job.kind);
  if (keyless && round.funds({ address: job.address, asset: NATIVE }).hasHold)
    return wait(round, job, "address_held");
  const busy = round.whyBusy(job.address);
  if (busy) return wait(round, job, busy);
  if (tank.isSending({ to: job.address })) return wait(round, job, "awaiting_gas");
  const held = await identify(node, tank.address, job);
  if (typeof held === "string") return fail(round, job, held);
  return keyless && job.fixed_pool
    ? startKeyless(round, job, held, { keyless, pool: job.fixed_pool }, changes)
    : startWithKey(round, job, held.item, held.amount, changes);
}

/** A round may have only one for each address. */
export function startTask(round: SalvageRound, job: SalvageJob): Task {
  return {
    run: async (changes) => void changes.push(await decide(round, job, changes)),
    onFault(fault, changes) {
      const faults = job.faults + 1;
      const again = { reason: "node_error", detail: fault.message, faults, due_block: round.head.number + 1 };
      if (means(fault, "unsupported")) changes.push(fail(round, job, "cannot_simulate", fault.message));
      else if (faults >= MAX_FAULTS) changes.push(fail(round, job, "node_error", fault.message));
      else changes.push((db) => updateSalvage(db, job, again));
    },
  };
}
