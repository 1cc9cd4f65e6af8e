import type { IntegratorClient } from "../client/integrator-client.js";
import type { Deposit, DepositAddress, Sweep } from "../client/types.js";

export const MAX_MATCHES = 100;
export const MAX_REFERENCE_LENGTH = 256;

export interface Matches {
  readonly deposits: Deposit[];
  readonly sweeps: Sweep[];
  readonly addresses: DepositAddress[];
}

/** Finds hex of this length by itself, or inside a block explorer's link or a payment link. */
function hexIn(text: string, digits: number): string | undefined {
  const found = new RegExp(`(?:^|[/:])(?:0x)?([\\da-f]{${digits}})(?:$|[/?#@])`, "i").exec(text)?.[1];
  return found && `0x${found.toLowerCase()}`;
}

export function hashIn(text: string): string | undefined {
  return hexIn(text, 64);
}

export function addressIn(text: string): string | undefined {
  return hexIn(text, 40);
}

/** A reference can look like anything, so it is always tried too. */
export async function search(api: IntegratorClient, text: string): Promise<Matches> {
  const [hash, address] = [hashIn(text), addressIn(text)];
  const [deposits, sweeps, referenced, own] = await Promise.all([
    hash ? api.deposits({ hash, limit: MAX_MATCHES }).page() : undefined,
    hash ? api.sweeps({ hash, limit: MAX_MATCHES }).page() : undefined,
    api.addresses({ reference: text }).page(),
    address ? api.addresses({ address }).page() : undefined,
  ]);
  return {
    deposits: deposits?.items ?? [],
    sweeps: sweeps?.items ?? [],
    addresses: [...(own?.items.filter(({ reference }) => reference !== text) ?? []), ...referenced.items],
  };
}
