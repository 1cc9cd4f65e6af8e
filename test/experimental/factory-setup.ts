import { type Address, type Asset, type Hex, NATIVE } from "../../src/core/primitives.js";
import { decodeFlushResult, flushCall } from "../../src/experimental/factory.js";
import { randomAddress, startChain } from "../support/chain.js";
import { deployFactory, flushedIn, someForwarders } from "../support/contracts-factory.js";

export const lower = (address: string) => address.toLowerCase() as Address;

/** A chain with a factory, and `count` forwarders of it. */
export async function startFactory(count: number, hardfork = "osaka") {
  const chain = await startChain(["--hardfork", hardfork]);
  const pool = lower(randomAddress());
  const factory = await deployFactory(chain, pool);
  const forwarders = someForwarders(pool, count);

  /** Simulates and sends a flush as the service does, with no more gas than the node's estimate. */
  async function flush(token?: { address: string }, keys = forwarders.keys) {
    const asset: Asset = token ? lower(token.address) : NATIVE;
    const call = flushCall(pool, asset, keys);
    const moved = decodeFlushResult((await chain.payer.call(call)) as Hex);
    const gas = await chain.payer.estimateGas(call);
    const hash = await chain.send({ ...call, gas });
    return { moved, gas, hash, events: await flushedIn(chain, { hash }) };
  }

  const codes = () => Promise.all(forwarders.addresses.map((address) => chain.provider.getCode(address)));
  return { chain, pool, factory, ...forwarders, flush, codes };
}
