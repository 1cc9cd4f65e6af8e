import type { VNode } from "preact";
import { formatUnits } from "viem";
import type { Asset } from "../../client/types.js";
import { Money } from "./values.js";

export interface Line {
  readonly name: string;
  /** Null where it is unknown. */
  readonly amountRaw: string | null;
  readonly role: "balance" | "plus" | "minus" | "part";
}

const SIGNS = { balance: "", plus: "+", minus: "−", part: "" };

/** An account's way from its opening to its closing balance. */
export function Statement({ asset, lines }: { asset: Asset; lines: readonly Line[] }): VNode {
  return (
    <dl class="statement">
      {lines.map(({ name, amountRaw, role }) => (
        <div key={name} class={role}>
          <dt>
            <span class="sign">{SIGNS[role]}</span>
            {name}
          </dt>
          <dd>
            {amountRaw === null ? (
              "unknown"
            ) : (
              <Money amount={formatUnits(BigInt(amountRaw), asset.decimals)} />
            )}
          </dd>
        </div>
      ))}
    </dl>
  );
}
