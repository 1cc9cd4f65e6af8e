import { parseTransaction } from "viem";
import type { Authorization } from "../../src/core/chain/authorizations.js";
import { DEPLOYMENT_PROXY } from "../../src/core/chain/deployment-proxy.js";
import { keccak } from "../../src/core/keccak.js";
import { type Address, type Asset, type Hex, NATIVE } from "../../src/core/primitives.js";
import { DELEGATE, FACTORY, FORWARDER_OF, TANK } from "./cast.js";
import type { Switch } from "./state.js";

export interface Payment {
  readonly to: Address;
  readonly amount: bigint;
}

export interface Order {
  readonly holder: Address;
  readonly amount: bigint;
}

/** `authority` is missing where the chain takes the signature for nobody's. */
export type ModelAuthorization = Authorization & { readonly authority?: Address | undefined };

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
  /** A batch by delegation. */
  | {
      readonly kind: "batch";
      readonly token: Address;
      readonly gasEach: bigint;
      readonly orders: readonly Order[];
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
  readonly authorizations?: readonly ModelAuthorization[];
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
  if (to === DEPLOYMENT_PROXY) {
    const name = input.endsWith(TANK.slice(2)) ? "delegate_deployed" : "factory_deployed";
    return { kind: "switch", name, on: true };
  }
  if (to === DELEGATE) {
    const [token, gasEach, , count, ...words] = wordsOf(input.slice(10));
    const orders = Array.from({ length: Number(`0x${count}`) }, (_, index) => ({
      holder: addressIn(words[2 * index]),
      amount: BigInt(`0x${words[2 * index + 1]}`),
    }));
    return { kind: "batch", token: addressIn(token), gasEach: BigInt(`0x${gasEach}`), orders };
  }
  const [first, second, , ...salts] = wordsOf(input.slice(10));
  if (to === FACTORY) {
    const forwarders = salts.flatMap((salt) => FORWARDER_OF.get(addressIn(salt)) ?? []);
    return { kind: "flush", asset: assetIn(first), forwarders };
  }
  if (!input.startsWith("0xa9059cbb") || input.length !== 138) return { kind: "revert" };
  return { kind: "tokens", owner: from, payments: [{ to: addressIn(first), amount: BigInt(`0x${second}`) }] };
}

export function decodeSigned(
  from: Address,
  raw: Hex,
  authorities?: ReadonlyMap<bigint, Address>,
): Transaction {
  const { nonce = 0, value = 0n, gas = 0n, data: input = "0x", ...fields } = parseTransaction(raw);
  const to = String(fields.to).toLowerCase() as Address;
  return {
    hash: `0x${keccak(Buffer.from(raw.slice(2), "hex")).toString("hex")}`,
    action: actionOf(from, to, input),
    maxFee: fields.gasPrice ?? fields.maxFeePerGas ?? 0n,
    tip: fields.gasPrice ?? fields.maxPriorityFeePerGas ?? 0n,
    byService: true,
    authorizations: fields.authorizationList?.map((each) => ({
      ...each,
      authority: authorities?.get(BigInt(each.r)),
    })),
    ...{ from, to, nonce, value, gas, input },
  };
}
