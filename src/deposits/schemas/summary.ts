import { type TObject, Type } from "typebox";
import { Amount, Nullable, OneOf, RawAmount, Time } from "../../core/api/fields.js";
import { Asset } from "./resources.js";

const SUM = { amount: Amount, amountRaw: RawAmount };

function Sum(description: string): TObject<typeof SUM> {
  return Type.Object(SUM, { description });
}

const ByReason = Type.Object({
  reason: Type.String(),
  count: Type.Integer(),
  detail: Nullable(Type.String({ description: "The `detail` of one of these sweeps." })),
  mend: Type.String({ description: "What the reason means, and what to do." }),
  needsAttention: Type.Boolean({ description: "False if the reason is a normal step that needs no action." }),
  since: Time,
});

export const Interval = OneOf(
  ["day", "hour"],
  "Counts deposits over 30 days (the default) or 48 hours, in UTC.",
);

export const Summary = Type.Object(
  {
    ready: Type.Boolean(),
    reasons: Type.Array(Type.String(), { description: "Why the service is not ready, as in `/readyz`." }),
    head: Type.Integer(),
    scanned: Type.Integer(),
    gasTankLow: Type.Boolean({ description: "Sweeps wait for the gas tank to be filled." }),
    heldDeposits: Type.Integer({ description: "How many are kept out of the pool." }),
    senderListProblem: Nullable(
      Type.String({
        description: "Why `BLOCKED_SENDERS_FILE` cannot be read. The last good list is in force.",
      }),
    ),
    assets: Type.Array(
      Type.Object({
        asset: Asset,
        pending: Sum("Deposits that are not yet confirmed."),
        held: Sum("Confirmed deposits that are kept out of the pool."),
        waiting: Sum("Confirmed deposits whose sweeps wait."),
        sweeping: Sum("Confirmed deposits whose sweeps are signed, but not yet mined."),
        swept: Sum("All that has reached the pool."),
      }),
    ),
    waiting: Type.Array(ByReason, { description: "Waiting sweeps by reason, the longest wait first." }),
    stalled: Type.Array(ByReason, {
      description: "Signed sweeps that are not being mined, by reason, the oldest first.",
    }),
    surpluses: Type.Array(Type.Pick(ByReason, ["reason", "count", "mend", "since"]), {
      description: "Open surpluses by reason, the oldest first.",
    }),
    interval: Interval,
    deposits: Type.Array(Type.Object({ start: Time, count: Type.Integer() }), {
      description: "Oldest first.",
    }),
  },
  { title: "Summary" },
);
