import type { VNode } from "preact";
import type { IntegratorClient } from "../../client/integrator-client.js";
import { linkTo } from "../route.js";
import type { Fields } from "../use-submit.js";
import { ActionDialog } from "./action-dialog.js";

async function act(api: IntegratorClient, field: Fields): Promise<string> {
  await api.requestSalvage({
    address: field("address"),
    token: field("token"),
    tokenId: field("tokenId") || null,
  });
  location.assign(linkTo("salvages"));
  return "The salvage is queued.";
}

export function SalvageButton({ address }: { address?: string }): VNode {
  return (
    <ActionDialog scope="admin" label="Salvage" confirmLabel="Send to the pool" act={act}>
      <p class="faint">
        Sends an unlisted token or an NFT to the pool. The gas tank pays, and nobody is credited.
      </p>
      <label>
        Deposit address
        <input name="address" defaultValue={address} placeholder="0x…" autocomplete="off" required />
      </label>
      <label>
        Token contract
        <input name="token" placeholder="0x…" autocomplete="off" required />
      </label>
      <label>
        Token id, for an NFT
        <input name="tokenId" autocomplete="off" />
      </label>
    </ActionDialog>
  );
}
