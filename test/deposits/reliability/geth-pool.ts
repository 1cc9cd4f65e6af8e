import { parseEther, Transaction } from "ethers";
import type { TestChain } from "../../support/chain.js";
import { on, rpcError } from "../../support/fault-proxy.js";

const FEE_CAP = parseEther("1");

export function parseSent(raw: string) {
  const { hash, from, to, nonce, type, value, gasLimit, gasPrice, maxFeePerGas, maxPriorityFeePerGas } =
    Transaction.from(raw);
  const maxFee = maxFeePerGas ?? gasPrice ?? 0n;
  const tip = maxPriorityFeePerGas ?? maxFee;
  return { raw, hash: hash ?? "", from: from ?? "", to, nonce, type, value, gas: gasLimit, maxFee, tip };
}

export type Sent = ReturnType<typeof parseSent>;

const outbids = (offer: bigint, old: bigint) => offer > old && offer * 10n >= old * 11n;

/** A transaction pool with geth's rules, in front of Anvil's kinder one. Anvil sees only what is to be mined. */
export function gethPool(chain: TestChain) {
  const pool = {
    held: [] as Sent[],
    /** Every transaction that was ever offered, in order. */
    offered: new Map<string, Sent>(),
    /** Why it turned down transactions that it did not hold yet. */
    refusals: [] as string[],
    /** How many it holds for one sender: 16 in a pool that is full, and it drops the highest nonces. */
    slots: 16,
    /** What the block builder takes. */
    minable: (_sent: Sent) => true,
    /** What a rollup wants the balance to cover beside gas. */
    extraFee: 0n,
    offeredBy: (address: string) => [...pool.offered.values()].filter(({ from }) => from === address),

    rule: on("eth_sendRawTransaction", async ({ params: [raw] }) => {
      if (pool.held.some((other) => other.raw === raw)) throw rpcError("already known");
      const sent = parseSent(raw);
      pool.offered.set(sent.hash, sent);
      const [nonce, balance] = await Promise.all([nonceOf(sent), chain.balance(sent.from)]);
      if (sent.nonce < nonce) throw rpcError("nonce too low");
      const refusal = judge(sent, balance, nonce);
      if (refusal) pool.refusals.push(refusal);
      else pool.held = [...pool.held.filter((other) => !sharesNonce(other, sent)), sent];
      // A hash proves nothing: geth also gives one for some transactions that it turns away.
      if (refusal && refusal !== "no slot") throw rpcError(refusal);
      return sent.hash;
    }),

    /** Mines one block, with whatever the builder takes. */
    async mine(baseFee: bigint) {
      for (const sent of pool.held.toSorted((a, b) => a.nonce - b.nonce)) {
        if (sent.maxFee < baseFee || !pool.minable(sent)) continue;
        if (sent.nonce > (await chain.provider.getTransactionCount(sent.from, "pending"))) continue;
        // As geth does, it drops what has lost its funds or its nonce.
        await chain.rpc("eth_sendRawTransaction", sent.raw).catch(() => {});
        pool.held = pool.held.filter((other) => other !== sent);
      }
      await chain.mine();
    },
  };

  const nonceOf = ({ from }: Sent) => chain.provider.getTransactionCount(from);
  const sharesNonce = (a: Sent, b: Sent) => a.from === b.from && a.nonce === b.nonce;
  const costOf = ({ value, gas, maxFee }: Sent) => value + gas * maxFee + pool.extraFee;

  function judge(sent: Sent, balance: bigint, nonce: number) {
    const old = pool.held.find((other) => sharesNonce(other, sent));
    const others = pool.held.filter((other) => other.from === sent.from && other !== old);
    if (sent.gas * sent.maxFee > FEE_CAP) return "tx fee exceeds the configured cap (1.00 ether)";
    if ([sent, ...others].reduce((total, each) => total + costOf(each), 0n) > balance)
      return "insufficient funds for gas * price + value";
    if (old && !(outbids(sent.maxFee, old.maxFee) && outbids(sent.tip, old.tip)))
      return "replacement transaction underpriced";
    return sent.nonce < nonce + pool.slots ? undefined : "no slot";
  }

  return pool;
}
