import { zeroAddress } from "viem";
import type { Address, Asset } from "../../src/core/primitives.js";
import { PLAIN_TOKEN, realAsset } from "./cast.js";
import type { ModelAuthorization } from "./transactions.js";

/** An address stands for `PLAIN_TOKEN` having frozen it. */
export type Switch =
  "token_paused" | "token_hides" | "pool_rejects" | "factory_deployed" | "delegate_deployed" | Address;

/** The model chain's accounts and contracts at one moment. Strangers are rich: their balances may go below 0. */
export class State {
  constructor(
    private readonly balances = new Map<string, bigint>(),
    private readonly nonces = new Map<Address, number>(),
    readonly switches = new Set<Switch>(),
    /** By address: the contract that it is delegated to. */
    readonly delegates = new Map<Address, Address>(),
  ) {}

  copy() {
    return new State(
      new Map(this.balances),
      new Map(this.nonces),
      new Set(this.switches),
      new Map(this.delegates),
    );
  }

  balance(address: Address, asset: Asset) {
    return this.balances.get(address + asset) ?? 0n;
  }

  /** What `balanceOf` says, under any of a token's addresses. */
  shown(address: Address, asset: Asset) {
    const real = realAsset(asset);
    return real === PLAIN_TOKEN && this.switches.has("token_hides") ? 0n : this.balance(address, real);
  }

  add(address: Address, asset: Asset, amount: bigint) {
    this.balances.set(address + asset, this.balance(address, asset) + amount);
  }

  nonce(address: Address) {
    return this.nonces.get(address) ?? 0;
  }

  /** As EIP-7702 says: one that is not valid is skipped. */
  authorize({ authority, address, nonce }: ModelAuthorization) {
    if (!authority || nonce !== this.nonce(authority)) return;
    this.useNonce(authority);
    if (address === zeroAddress) this.delegates.delete(authority);
    else this.delegates.set(authority, address);
  }

  useNonce(address: Address) {
    this.nonces.set(address, this.nonce(address) + 1);
  }
}
