import { startKeySweeps } from "../sweeps/key-sweeps.js";
import type { AddressKind } from "./kinds.js";

/** The ordinary address at an HD path, whose own key signs its sweeps. */
export const keyAddresses: AddressKind = {
  name: "key",
  addressOf: (_pool, keyAddress) => keyAddress,
  startSweeps: startKeySweeps,
};
