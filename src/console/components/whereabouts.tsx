import type { VNode } from "preact";
import type { Amount, Deposit, Sweep } from "../../client/types.js";
import { explainReason } from "../../deposits/sweeps/reasons.js";
import { counted, explainHold } from "../format.js";
import { DEPOSIT_STATES, HELD, type State, sweepState } from "../states.js";
import { Badge, Money } from "./values.js";

const STAGES = ["Seen", "Confirmed", "Sweep sent", "In the pool"];

/** Where money is now, in a sentence. */
interface Verdict extends State {
  readonly text: string;
  readonly stagesDone: number;
}

function sweepVerdict(sweep: NonNullable<Deposit["sweep"]>): Verdict {
  const { status, reason, confirmations } = sweep;
  const state = sweepState(sweep);
  const why = reason ? explainReason(reason) : "";
  if (status === "WAITING") return { ...state, stagesDone: 2, text: `Still at the deposit address. ${why}` };
  if (status === "FAILED") return { ...state, stagesDone: 2, text: `The sweep failed. ${why}` };
  if (status === "PENDING" && reason)
    return { ...state, stagesDone: 2, text: `The sweep is signed, but not mined. ${why}` };
  const count = counted(confirmations, "confirmation");
  if (status === "SUCCESS") return { ...state, stagesDone: 4, text: `In the pool, with ${count}.` };
  const progress = confirmations === 0 ? "is not mined yet" : `has ${count} so far`;
  return { ...state, stagesDone: 3, text: `On its way to the pool. The sweep ${progress}.` };
}

function depositVerdict(deposit: Deposit): Verdict {
  const { status, confirmations, sweep, held } = deposit;
  if (sweep) return sweepVerdict(sweep);
  if (held && status === "SUCCESS")
    return { ...HELD, stagesDone: 2, text: `Kept at the deposit address. ${explainHold(deposit)}` };
  const text = {
    PENDING: `Seen on the chain, with ${counted(confirmations, "confirmation")} so far. Not credited yet.`,
    SUCCESS: "Confirmed, and about to get a sweep.",
    FAILED: "Not credited: a reorg took its block, or no value arrived. It comes back if it is mined again.",
  }[status];
  return { ...DEPOSIT_STATES[status], stagesDone: status === "SUCCESS" ? 2 : 1, text };
}

function Headline({ of, verdict, staged }: { of: Amount; verdict: Verdict; staged?: boolean }): VNode {
  const { label, tone, text, stagesDone } = verdict;
  return (
    <section class="card whereabouts" aria-label="Where it is">
      <div>
        <p class="figure">
          <Money amount={of.amount} asset={of.asset} /> <Badge label={label} tone={tone} />
        </p>
        <p>{text}</p>
      </div>
      {staged && (
        <ol class="stages">
          {STAGES.map((stage, index) => (
            <li
              key={stage}
              class={index < stagesDone ? "good" : index === stagesDone ? tone : "idle"}
              aria-current={index === stagesDone - 1 ? "step" : undefined}
            >
              {stage}
            </li>
          ))}
        </ol>
      )}
    </section>
  );
}

export function DepositWhereabouts({ deposit }: { deposit: Deposit }): VNode {
  return <Headline of={deposit} verdict={depositVerdict(deposit)} staged />;
}

export function SweepWhereabouts({ sweep }: { sweep: Sweep }): VNode {
  return <Headline of={sweep} verdict={sweepVerdict(sweep)} />;
}
