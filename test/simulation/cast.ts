import type { Signer } from "../../src/core/keys/keyring.js";
import { MasterKey } from "../../src/core/keys/master-key.js";
import type { Address, Asset } from "../../src/core/primitives.js";
import { delegateOf } from "../../src/deposits/delegation/contract.js";
import { factoryAddress, forwarderAddress } from "../../src/experimental/forwarder-address.js";

// The accounts and units that every run shares.

export const CHAIN_ID = 1337;
export const GWEI = 10n ** 9n;
export const ETHER = 10n ** 18n;

export const USUAL_TIP = GWEI / 10n;

const account = (byte: string): Address => `0x${byte.repeat(20)}`;

export const POOL = account("b0");
export const CUSTOMER = account("c0");
export const PAYOUT_CONTRACT = account("c1");
export const THIEF = account("ba");
export const FEE_COLLECTOR = account("fe");
export const FACTORY = factoryAddress(POOL);

/** It can be paused. */
export const PLAIN_TOKEN = account("70");
/** It keeps 1% of each transfer. */
export const FEE_TOKEN = account("71");
/** A second address of `PLAIN_TOKEN`. */
export const TWIN_TOKEN = account("73");
export const UNLISTED_TOKEN = account("72");
export const TOKEN_DECIMALS = 6;
export const TOKEN_MINIMUM = 5n * 10n ** 6n;

const MAX_ADDRESSES = 24;

export const masterKey = MasterKey.fromSeed(new Uint8Array(32).fill(7));
export const keyring = masterKey.keyring();
export const signer = keyring.signer as Signer;
export const TANK = signer.gasTank;
export const DELEGATE = delegateOf(POOL, TANK).address;
const KEY_ADDRESSES = Array.from({ length: MAX_ADDRESSES }, (_, index) => keyring.addressAt(index));
export const FORWARDER_OF = new Map(KEY_ADDRESSES.map((key) => [key, forwarderAddress(POOL, key)]));

export const isKey = (address: Address) => FORWARDER_OF.has(address);

export interface Holding {
  readonly address: Address;
  readonly asset: Asset;
}

/** The asset whose balance it is. */
export const realAsset = <Name extends Asset>(asset: Name) => (asset === TWIN_TOKEN ? PLAIN_TOKEN : asset);

export const nameOf = ({ address, asset }: Holding) => `${address.slice(0, 8)}/${asset.slice(0, 6)}`;
