import { getAddress, hexlify, JsonRpcProvider, randomBytes, toQuantity } from "ethers";
import { onTestFinished } from "vitest";
import { startAnvil } from "../../src/demo/anvil.js";

export function randomAddress() {
  return getAddress(hexlify(randomBytes(20)));
}

/** An Anvil that lasts for the present test, driven through ethers. It mines each transaction at once. */
export async function startChain(
  flags: string[] = [],
  onFinished: (stop: () => Promise<void>) => void = onTestFinished,
) {
  const anvil = await startAnvil(flags);
  const provider = new JsonRpcProvider(anvil.url, undefined, {
    staticNetwork: true,
    cacheTimeout: -1,
    batchMaxCount: 1,
    pollingInterval: 20,
  });
  onFinished(async () => {
    provider.destroy();
    await anvil.stop();
  });
  const rpc = (method: string, ...params: unknown[]) => provider.send(method, params);
  const payer = await provider.getSigner(0);

  /** Sends from a rich account. Unless mining is off, the transaction is in a block on return. */
  async function send(transaction: {
    to?: string;
    value?: bigint;
    data?: string;
    gas?: bigint;
    from?: string;
  }) {
    const { value = 0n, gas, ...rest } = transaction;
    const request = { from: payer.address, ...rest, value: toQuantity(value), gas: gas && toQuantity(gas) };
    if (await rpc("anvil_getAutomine"))
      return (await rpc("eth_sendTransactionSync", request)).transactionHash as string;
    return (await rpc("eth_sendTransaction", request)) as string;
  }

  return {
    url: anvil.url,
    stop: anvil.stop,
    provider,
    payer,
    rpc,
    send,
    pay: (to: string, value: bigint) => send({ to, value }),
    mine: (blocks = 1) => rpc("anvil_mine", toQuantity(blocks), "0x0"),
    automine: (on: boolean) => rpc("evm_setAutomine", on),
    head: () => provider.getBlockNumber(),
    balance: (address: string) => provider.getBalance(address),
  };
}

export type TestChain = Awaited<ReturnType<typeof startChain>>;
