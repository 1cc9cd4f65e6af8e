import { encodeFunctionData, erc20Abi } from "viem";
import { asAddress, asAmount, asFields, asHash, asList } from "../core/chain/answers.js";
import { callParameter } from "../core/chain/state.js";
import { encodeTransfer } from "../core/chain/tokens.js";
import { httpTransport } from "../core/chain/transport.js";
import type { Address, Hex } from "../core/primitives.js";
import { DEMO_TOKEN_BYTECODE } from "./token.artifact.js";

const TIMEOUT_MS = 60_000;

/** The customer: one of Anvil's rich accounts, which also holds the demo's token. */
export interface Payer {
  readonly address: Address;
  readonly token: Address;
  /** Each returns the hash, once the payment is in a block. */
  pay(to: string, wei: bigint): Promise<Hex>;
  payToken(to: string, amount: bigint): Promise<Hex>;
  balanceOf(holder: Address): Promise<{ wei: bigint; token: bigint }>;
}

export async function startPayer(anvilUrl: string): Promise<Payer> {
  const transport = httpTransport(anvilUrl);
  const ask = (method: string, ...params: unknown[]): Promise<unknown> =>
    transport(method, params, TIMEOUT_MS);
  const from = asAddress(asList(await ask("eth_accounts"), "accounts")[0]);
  const send = async (call: { to?: Address; value?: bigint; data?: Hex }): Promise<Record<string, unknown>> =>
    asFields(await ask("eth_sendTransactionSync", callParameter({ from, ...call })), "receipt");
  const token = asAddress((await send({ data: DEMO_TOKEN_BYTECODE })).contractAddress);
  return {
    address: from,
    token,
    pay: async (to, value) => asHash((await send({ to: asAddress(to), value })).transactionHash),
    payToken: async (to, amount) =>
      asHash((await send({ to: token, data: encodeTransfer(asAddress(to), amount) })).transactionHash),
    async balanceOf(holder) {
      const data = encodeFunctionData({ abi: erc20Abi, functionName: "balanceOf", args: [holder] });
      return {
        wei: asAmount(await ask("eth_getBalance", holder, "latest")),
        token: asAmount(await ask("eth_call", { to: token, data }, "latest")),
      };
    },
  };
}
