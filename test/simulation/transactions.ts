import { parseTransaction } from "viem";
import { keccak } from "../../src/core/keccak.js";
import { type Address, type Asset, type Hex, NATIVE } from "../../src/core/primitives.js";
import { DEPLOYMENT_PROXY } from "../../src/experimental/forwarder-address.js";
import { FACTORY, FORWARDER_OF } from "./cast.js";
import type { Switch } from "./state.js";

export interface Payment {
  readonly to: Address;
  readonly amount: bigint;
}

/** `undone` is a call inside a frame that reverts. Neither it nor `delegated` moves anything. */
export type Way = "call" | "self_destruct" | "undone" | "delegated";

/** What a transaction does, beside sending its value. The model runs these in place of bytecode. */
export type Action =
  | { readonly kind: "none" | "revert" }
  | { readonly kind: "payout"; readonly payments: readonly (Payment & { way: Way })[] }
  | { readonly kind: "tokens"; readonly owner: Address; readonly payments: readonly Payment[] }
  | {
      readonly kind: "flush";
      readonly asset: Asset;
      readonly forwarders: readonly Address[];
      /** Burned, if the flush has just destroyed its recipient. */
      readonly thenPays?: Payment;
    }
  /** Each holder's balance of `PLAIN_TOKEN` grows by a hundredth, with no log. */
  | { readonly kind: "rebase"; readonly holders: readonly Address[] }
  | { readonly kind: "switch"; readonly name: Switch; readonly on: boolean };

export interface Call {
  readonly from: Address;
  readonly to: Address;
  readonly value: bigint;
  readonly input: Hex;
  readonly action: Action;
}

export interface Transaction extends Call {
  readonly hash: Hex;
  /** Only our keys' nonces and funds are kept track of. A stranger's transaction is always valid. */
  readonly nonce?: number;
  readonly gas: bigint;
  readonly maxFee: bigint;
  readonly tip: bigint;
  readonly byService?: boolean;
}

/** Coin that arrives by no transaction. A reward shows nowhere but in the balance. */
export interface Income extends Payment {
  readonly source: "withdrawal" | "reward";
  readonly index: number;
}

export type Item = Transaction | Income;

export const mostCostOf = ({ value, gas, maxFee }: Transaction) => value + gas * maxFee;

export const wordsOf = (hex: string): string[] => hex.match(/.{64}/g) ?? [];
export const addressIn = (word = ""): Address => `0x${word.slice(24)}`;
export const assetIn = (word = ""): Asset => (BigInt(`0x${word}`) === 0n ? NATIVE : addressIn(word));

export function actionOf(from: Address, to: Address, input: Hex): Action {
  if (input === "0x") return { kind: "none" };
  if (to === DEPLOYMENT_PROXY) return { kind: "switch", name: "factory_deployed", on: true };
  const [first, second, , ...salts] = wordsOf(input.slice(10));
  if (to === FACTORY) {
    const forwarders = salts.flatMap((salt) => FORWARDER_OF.get(addressIn(salt)) ?? []);
    return { kind: "flush", asset: assetIn(first), forwarders };
  }
  if (!input.startsWith("0xa9059cbb") || input.length !== 138) return { kind: "revert" };
  return { kind: "tokens", owner: from, payments: [{ to: addressIn(first), amount: BigInt(`0x${second}`) }] };
}

export function decodeSigned(from: Address, raw: Hex): Transaction {
  const { nonce = 0, value = 0n, gas = 0n, data: input = "0x", ...fields } = parseTransaction(raw);
  const to = String(fields.to).toLowerCase() as Address;
  return {
    hash: `0x${keccak(Buffer.from(raw.slice(2), "hex")).toString("hex")}`,
    action: actionOf(from, to, input),
    maxFee: fields.gasPrice ?? fields.maxFeePerGas ?? 0n,
    tip: fields.gasPrice ?? fields.maxPriorityFeePerGas ?? 0n,
    byService: true,
    ...{ from, to, nonce, value, gas, input },
  };
}
