import type { VNode } from "preact";
import type { IntegratorClient } from "../../client/integrator-client.js";
import { hashIn } from "../search.js";
import type { Fields } from "../use-submit.js";
import { ActionDialog } from "./action-dialog.js";

function parseTarget(text: string): Parameters<IntegratorClient["rescan"]>[0] {
  const hash = hashIn(text);
  if (hash) return { hash };
  const [, from, to = from] = /^(\d{1,15})(?:\s*[-–]\s*(\d{1,15}))?$/.exec(text.replaceAll(",", "")) ?? [];
  if (from) return { fromBlock: Number(from), toBlock: Number(to) };
  throw new Error("Give a transaction's hash, a block's number, or a range such as 1200-1300.");
}

async function act(api: IntegratorClient, field: Fields): Promise<string> {
  await api.rescan(parseTarget(field("target")));
  return "The rescan is queued. What it finds will show among the deposits.";
}

export function RescanButton({ hash }: { hash?: string }): VNode {
  return (
    <ActionDialog scope="admin" label="Rescan" confirmLabel="Start rescan" act={act}>
      <p class="faint">Reads blocks again, to find a deposit that was missed. Nothing is credited twice.</p>
      <label>
        Transaction hash, block or range of blocks
        <input name="target" defaultValue={hash} placeholder="0x… or 1200-1300" autocomplete="off" required />
      </label>
    </ActionDialog>
  );
}
