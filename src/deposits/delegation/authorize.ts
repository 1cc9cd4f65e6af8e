import { type Authorization, keylessAuthorization } from "../../core/chain/authorizations.js";
import type { Address } from "../../core/primitives.js";
import type { Round } from "../sweeps/round.js";

// The only place where a deposit key signs an authorization.

export interface Authority {
  readonly address: Address;
  readonly hd_index: number;
  readonly nonce: number;
}

/** For this chain alone. `delegate` is the contract of `round.pool`, or none. */
export function authorize(
  { signer, chainId }: Round,
  delegate: Address,
  authorities: readonly Authority[],
): Authorization[] {
  return authorities.map(({ hd_index, nonce }) =>
    signer.signAuthorization(hd_index, { chainId, address: delegate, nonce }),
  );
}

/** For an estimate. A node could have real ones mined although they are never stored. */
export function standIns(
  { chainId }: Round,
  delegate: Address,
  authorities: readonly Authority[],
): Authorization[] {
  return authorities.map(({ address }) => keylessAuthorization(chainId, delegate, address));
}
