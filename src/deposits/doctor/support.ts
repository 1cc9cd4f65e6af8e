import type { DoctorParts } from "../../core/feature.js";
import { readProgress } from "../../core/installation/state.js";
import { attempt, fail, ok, type Verdict, warn } from "../../core/verdicts.js";
import { countHeld } from "../credits/holds.js";
import { BlockedSenders } from "../holds/blocked-senders.js";
import { openSalvages } from "../salvages/rows.js";
import type { OwnSettings } from "../settings.js";
import { explainReason, PASSING_REASONS } from "../sweeps/reasons.js";

const CHECK = "blocked senders";

async function checkSenderList({ db, settings, recorded }: DoctorParts<OwnSettings>): Promise<Verdict> {
  const size = (await BlockedSenders.open(settings.blockedSendersFile))?.addresses.size;
  const problem = recorded && (await readProgress(db)).sender_list_problem;
  if (problem)
    return fail(
      CHECK,
      `the worker said: ${problem}`,
      "Check the file on the worker's machine, as the user that runs the worker.",
    );
  return size
    ? ok(CHECK, `${size} addresses`)
    : warn(CHECK, "the list is empty", "Check BLOCKED_SENDERS_FILE.");
}

/** Says nothing of what is not in use. */
export async function checkHoldsAndSalvages(parts: DoctorParts<OwnSettings>): Promise<Verdict[]> {
  const { db, settings } = parts;
  const verdicts = settings.blockedSendersFile ? await attempt(CHECK, () => checkSenderList(parts)) : [];
  const held = await countHeld(db);
  if (held > 0)
    verdicts.push(
      warn(
        "holds",
        `${held} deposits are kept out of the pool`,
        "List them with ?held=true, and release those that may be swept.",
      ),
    );
  for (const { id, status, reason } of await openSalvages(db))
    if (reason && !PASSING_REASONS.includes(reason))
      verdicts.push(warn("salvages", `${id} is ${status} with ${reason}`, explainReason(reason)));
  return verdicts;
}
