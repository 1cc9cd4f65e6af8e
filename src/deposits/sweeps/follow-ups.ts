import { chunks } from "../../core/collections.js";
import type { Address } from "../../core/primitives.js";
import { nextSeq } from "../../core/store/rows.js";
import type { Db } from "../../core/store/schema.js";
import { allowanceOf, spendAllowance } from "../credits/allowance.js";
import { idsOf } from "../credits/lifecycle.js";
import { depositsOfSweeps } from "../credits/queries.js";
import { revise } from "../credits/revise.js";
import type { DepositRow } from "../tables.js";
import { attach, detach, enqueue } from "./rows.js";
import type { FollowUpRow, SweepRow } from "./tables.js";

// When a sweep changes, its deposits have to follow. That happens in the same transaction as far as its
// allowance goes. The rest is noted, and the worker does it a page at a time.

type FollowUp = Omit<FollowUpRow, "seq">;
type Action = FollowUp["action"];

/** While one of these is open, some deposits are still with a sweep that has ended. */
export const MOVING_ACTIONS: readonly Action[] = ["retry", "requeue", "hand_over"];

const SWEEPS_PER_QUERY = 100;
const PAGE_WHEN_FINISHING = 1_000;

async function statusOf(db: Db, id: string): Promise<SweepRow["status"]> {
  return (await db.selectFrom("sweeps").select("status").where("id", "=", id).executeTakeFirstOrThrow())
    .status;
}

async function apply(
  db: Db,
  work: FollowUp,
  deposits: readonly Pick<DepositRow, "id" | "amount" | "held">[],
): Promise<void> {
  const ids = idsOf(deposits);
  const { action, sweep_id, target_id } = work;
  if (action === "revise") {
    await revise(db, ids);
  } else if (action === "announce_success") {
    // A reorg may have taken it since. It is announced afresh when it is confirmed again.
    if ((await statusOf(db, sweep_id)) === "SUCCESS") await revise(db, ids, "deposit.swept.success");
  } else if (action === "hand_over" && target_id) {
    await detach(db, { id: sweep_id }, deposits);
    await attach(db, { id: target_id }, deposits);
    await revise(
      db,
      ids,
      (await statusOf(db, target_id)) === "SUCCESS" ? "deposit.swept.success" : undefined,
    );
  } else {
    if (action !== "requeue") await revise(db, ids, "deposit.swept.failed");
    if (action === "announce_failure") return;
    await enqueue(db, work, deposits);
    await revise(db, ids);
  }
}

/** Returns what is left to do. */
async function doPage(db: Db, work: FollowUp, size: number): Promise<FollowUp | undefined> {
  const links = db
    .selectFrom("sweep_deposits")
    .select("deposit_id")
    .where("sweep_id", "=", work.sweep_id)
    .where("deposit_id", ">", work.after_id)
    .orderBy("deposit_id")
    .limit(size + 1);
  const rows = await db
    .selectFrom(links.as("links"))
    .innerJoin("deposits", "deposits.id", "links.deposit_id")
    .select(["id", "amount", "sweep_id", "held"])
    .orderBy("links.deposit_id")
    .execute();
  const page = rows.slice(0, size);
  spendAllowance(db, page.length);
  const deposits = page.filter(({ sweep_id }) => sweep_id === work.sweep_id);
  if (deposits.length > 0) await apply(db, work, deposits);
  return rows.length > size ? { ...work, after_id: page.at(-1)?.id ?? work.after_id } : undefined;
}

async function moveToBackOfQueue(db: Db, work: FollowUp): Promise<void> {
  await db
    .insertInto("follow_ups")
    .values({ ...work, seq: await nextSeq(db, "follow_ups") })
    .execute();
}

export async function followUp(
  db: Db,
  { id, address, asset }: SweepRow,
  action: Action,
  target_id: string | null = null,
): Promise<void> {
  const rest = await doPage(
    db,
    { sweep_id: id, address, asset, action, target_id, after_id: "" },
    allowanceOf(db),
  );
  if (!rest) return;
  // Every action revises, so this one covers those that would do no more.
  await db
    .deleteFrom("follow_ups")
    .where("address", "=", address)
    .where("sweep_id", "=", id)
    .where("action", "in", ["revise", action])
    .execute();
  await moveToBackOfQueue(db, rest);
}

/** Together where that fits, since a block may confirm a thousand sweeps. */
export async function announceSwept(db: Db, sweeps: readonly SweepRow[]): Promise<void> {
  for (const group of chunks(sweeps, SWEEPS_PER_QUERY)) {
    const deposits = await depositsOfSweeps(db, idsOf(group), allowanceOf(db) + 1);
    if (deposits.length > allowanceOf(db)) {
      for (const sweep of group) await followUp(db, sweep, "announce_success");
    } else {
      spendAllowance(db, deposits.length);
      await revise(db, idsOf(deposits), "deposit.swept.success");
    }
  }
}

export async function hasFollowUps(db: Db): Promise<boolean> {
  return (await db.selectFrom("follow_ups").select("seq").limit(1).execute()).length > 0;
}

/** Spends one transaction's allowance. Sweeps take turns, so a large one holds up no other. */
export async function continueFollowUps(db: Db): Promise<void> {
  for (const { seq, ...work } of await db
    .selectFrom("follow_ups")
    .selectAll()
    .orderBy("seq")
    .limit(SWEEPS_PER_QUERY)
    .execute()) {
    if (allowanceOf(db) === 0) return;
    const rest = await doPage(db, work, allowanceOf(db));
    if (rest) await moveToBackOfQueue(db, rest);
    await db.deleteFrom("follow_ups").where("seq", "=", seq).execute();
  }
}

/** For the rare steps that must know each deposit's sweep: a reorg, or an arrival that we did not plan. */
export async function finishMoves(db: Db, address?: Address): Promise<void> {
  const moves = db.deleteFrom("follow_ups").where("action", "in", MOVING_ACTIONS).returningAll();
  const rows = await (address ? moves.where("address", "=", address) : moves).execute();
  for (const row of rows.sort((a, b) => a.seq - b.seq)) {
    for (let work: FollowUp | undefined = row; work; ) work = await doPage(db, work, PAGE_WHEN_FINISHING);
  }
}
