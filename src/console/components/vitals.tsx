import type { ComponentChildren, VNode } from "preact";
import type { Summary, Wallet } from "../../client/types.js";
import { grouped, inCoin, relativeTime } from "../format.js";
import { Hex } from "./hex.js";
import { Badge, Money, None } from "./values.js";

function Vital(props: {
  name: ComponentChildren;
  note: ComponentChildren;
  children: ComponentChildren;
}): VNode {
  return (
    <div class="card">
      <dt>{props.name}</dt>
      <dd class="figure">{props.children}</dd>
      <dd class="faint">{props.note}</dd>
    </div>
  );
}

export function Vitals({ summary, wallet }: { summary: Summary; wallet: Wallet }): VNode {
  const { ready, head, scanned, gasTankLow, waiting } = summary;
  const { address, balance } = wallet.gasTank;
  return (
    <dl class="vitals">
      <Vital name="Health" note={`Chain ${wallet.chainId}`}>
        <span class={ready ? "health good" : "health bad"}>{ready ? "Ready" : "Not ready"}</span>
      </Vital>
      <Vital name="Blocks behind" note={`Scanned to ${grouped(scanned)}`}>
        {grouped(Math.max(0, head - scanned))}
      </Vital>
      <Vital
        name="Sweeps waiting"
        note={waiting[0] ? `Oldest ${relativeTime(waiting[0].since)}` : "None held up"}
      >
        {grouped(waiting.reduce((sum, { count }) => sum + count, 0))}
      </Vital>
      <Vital
        name={<>Gas tank {gasTankLow && <Badge label="Low" tone="bad" />}</>}
        note={address ? <Hex value={address} name="gas tank's address" /> : "Not known in watch-only"}
      >
        {balance === null ? <None /> : <Money {...inCoin(balance, wallet)} />}
      </Vital>
    </dl>
  );
}
