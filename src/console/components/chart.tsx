import type { VNode } from "preact";
import type { Summary } from "../../client/types.js";
import { counted, grouped } from "../format.js";
import { Empty } from "./notices.js";

const LABELS = 3;
/** The last label stays this many bars from the edge, so that it is not cut off. */
const LABEL_INSET = 5;
/** The share of its slot that a bar fills. */
const BAR_WIDTH = 0.7;

const FORMATS = {
  day: new Intl.DateTimeFormat("en", { timeZone: "UTC", month: "short", day: "numeric" }),
  hour: new Intl.DateTimeFormat("en-GB", {
    timeZone: "UTC",
    weekday: "short",
    hour: "2-digit",
    minute: "2-digit",
  }),
};

function percent(share: number): string {
  return `${share * 100}%`;
}

/** A round, even number to end the scale on. */
function scaleTop(highest: number): number {
  const step = Math.max(2, 10 ** Math.floor(Math.log10(highest)));
  return Math.max(step, Math.ceil(highest / step) * step);
}

/** Laid out in percentages, so that it fills any width while its text keeps its size. */
export function Chart({ deposits, interval }: Pick<Summary, "deposits" | "interval">): VNode {
  const top = scaleTop(Math.max(...deposits.map(({ count }) => count)));
  const period = counted(deposits.length, interval);
  const total = deposits.reduce((sum, { count }) => sum + count, 0);
  if (total === 0) return <Empty title={`No deposits in the last ${period}`} />;
  const slot = 1 / deposits.length;
  const labelEvery = Math.ceil(deposits.length / LABELS);
  const caption = `${counted(total, "deposit")} in the last ${period} (UTC)`;
  return (
    <figure class="chart">
      <figcaption>{caption}</figcaption>
      <svg role="img" aria-label={caption}>
        {[0, 0.5, 1].map((share) => (
          <g key={share}>
            <line x2="100%" y1={percent(1 - share)} y2={percent(1 - share)} />
            <text class="scale" x="-8" y={percent(1 - share)} dy="4">
              {grouped(top * share)}
            </text>
          </g>
        ))}
        {deposits.map(({ start, count }, index) => {
          const when = FORMATS[interval].format(new Date(start));
          return (
            <g key={start}>
              <title>{`${when}: ${counted(count, "deposit")}`}</title>
              <rect class="slot" x={percent(index * slot)} width={percent(slot)} height="100%" />
              <rect
                class="bar"
                x={percent((index + (1 - BAR_WIDTH) / 2) * slot)}
                y={percent(1 - count / top)}
                width={percent(BAR_WIDTH * slot)}
                height={percent(count / top)}
                rx="2"
              />
              {(deposits.length - index) % labelEvery === LABEL_INSET && (
                <text x={percent((index + 0.5) * slot)} y="100%" dy="18">
                  {when}
                </text>
              )}
            </g>
          );
        })}
      </svg>
    </figure>
  );
}
