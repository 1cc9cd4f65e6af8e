import type { VNode } from "preact";
import type { IntegratorClient } from "../../client/integrator-client.js";
import { linkTo } from "../route.js";
import { MAX_REFERENCE_LENGTH } from "../search.js";
import type { Fields } from "../use-submit.js";
import { ActionDialog } from "./action-dialog.js";

function parseMetadata(text: string): Record<string, unknown> | null {
  try {
    return JSON.parse(text || "null");
  } catch {
    throw new Error('The metadata must be a JSON object, such as {"plan": "gold"}.');
  }
}

async function act(api: IntegratorClient, field: Fields): Promise<string> {
  const reference = field("reference") || null;
  const metadata = parseMetadata(field("metadata"));
  // The service answers a known reference with its old address, which must not pass for a new one.
  const [known] = reference ? (await api.addresses({ reference }).page()).items : [];
  const { address } = known ?? (await api.createAddress({ reference, metadata }));
  location.assign(linkTo("addresses", address));
  return known ? "This reference already has an address: here it is." : "The new address is ready.";
}

export function NewAddressButton(): VNode {
  return (
    <ActionDialog scope="write" label="New address" confirmLabel="Make address" primary act={act}>
      <p class="faint">Both fields are optional, and come back with each of its deposits.</p>
      <label>
        Reference
        <input
          name="reference"
          placeholder="customer-7"
          maxLength={MAX_REFERENCE_LENGTH}
          autocomplete="off"
        />
      </label>
      <label>
        Metadata, as JSON
        <textarea name="metadata" rows={3} placeholder='{"plan": "gold"}' spellcheck={false} />
      </label>
    </ActionDialog>
  );
}
