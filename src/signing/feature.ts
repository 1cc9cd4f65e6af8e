import * as value from "../core/config/values.js";
import type { Feature } from "../core/feature.js";
import type { Address } from "../core/primitives.js";

export interface SigningSettings {
  readonly addressMessageSigning: boolean;
  readonly signingContracts: readonly Address[];
}

/** Messages and typed data, signed by the service's own signer or by an address's key. */
export const signing: Feature<SigningSettings> = {
  name: "signing",
  readSettings: (reader) => ({
    addressMessageSigning: reader.optional("ADDRESS_MESSAGE_SIGNING", value.flag) ?? false,
    signingContracts: reader.optional("SIGNING_CONTRACTS", value.listOf(value.address)) ?? [],
  }),
  serve: async (parts) => (await import("./routes.js")).serveSigning(parts),
};
