import { BALANCE_READER_BYTECODE } from "../../src/chain/balance-reader.artifact.js";
import { meaningOf, RpcError } from "../../src/chain/errors.js";
import { type Address, type Hex, NATIVE } from "../../src/primitives.js";
import { CHAIN_ID, FACTORY } from "./cast.js";
import { ancestorAt, type Block, TAG_DEPTHS } from "./chain.js";
import { Execution, gasNeeded, word } from "./execution.js";
import { formatBlock, formatCallTrace, formatFlatTrace, formatReceipt, quantity } from "./rpc-formats.js";
import type { State } from "./state.js";
import { actionOf, addressIn, assetIn, type Transaction, wordsOf } from "./transactions.js";
import { USUAL_TIP, type World } from "./world.js";

type At = "latest" | { blockHash: Hex };
type CallFields = { from: Address; to: Address; data?: Hex; value?: Hex };

export function refuse(message: string): never {
  throw new RpcError(message, meaningOf(message, -32000));
}

/** An honest node whose head is `head`. Its public methods are those of JSON-RPC. */
export class Rpc {
  constructor(
    private readonly world: World,
    private readonly head: Block,
  ) {}

  answer(method: string, params: readonly unknown[]): unknown {
    const handler: unknown = Reflect.get(this, method);
    if (typeof handler !== "function") throw new Error(`The model has no ${method}`);
    return handler.apply(this, params);
  }

  eth_chainId() {
    return quantity(CHAIN_ID);
  }

  eth_getBlockByNumber(at: string, full: boolean) {
    const depth = { latest: 0, ...TAG_DEPTHS }[at];
    const block = ancestorAt(this.head, depth === undefined ? Number(at) : this.head.number - depth);
    return block ? formatBlock(block, full, this.world.scenario) : null;
  }

  eth_getBlockByHash(hash: Hex, full: boolean) {
    const block = this.#known(hash);
    return block ? formatBlock(block, full, this.world.scenario) : null;
  }

  eth_getBlockReceipts(hash: Hex) {
    const block = this.#known(hash);
    return block?.receipts.map((receipt) => formatReceipt(block, receipt)) ?? null;
  }

  eth_getTransactionReceipt(hash: Hex) {
    for (let block: Block | undefined = this.head; block; block = block.parent) {
      const receipt = block.receipts.find(({ transaction }) => transaction.hash === hash);
      if (receipt) return formatReceipt(block, receipt);
    }
    return null;
  }

  debug_traceBlockByHash(hash: Hex) {
    if (this.world.scenario.traces !== "call") refuse("the method does not exist/is not available");
    return formatCallTrace(this.#traceable(this.#known(hash)));
  }

  trace_block(number: Hex) {
    if (this.world.scenario.traces !== "flat") refuse("the method does not exist/is not available");
    return formatFlatTrace(this.#traceable(ancestorAt(this.head, Number(number))));
  }

  eth_getBalance(address: Address, at: At) {
    return quantity(this.#stateAt(at).balance(address, NATIVE));
  }

  eth_getTransactionCount(address: Address, at: At) {
    return quantity(this.#stateAt(at).nonce(address));
  }

  eth_getCode(address: Address, at: At) {
    return address === FACTORY && this.#stateAt(at).switches.has("factory_deployed") ? "0x60" : "0x";
  }

  eth_call(fields: CallFields, at: At) {
    const state = this.#stateAt(at);
    const { to, data = "0x" } = fields;
    if (data.startsWith(BALANCE_READER_BYTECODE)) return readBalances(state, data);
    if (data.startsWith("0x70a08231")) return `0x${word(state.balance(addressIn(data.slice(10)), to))}`;
    return this.#try(fields, state).output;
  }

  eth_estimateGas(fields: CallFields) {
    return quantity(this.#try(fields, this.head.state).gas);
  }

  eth_maxPriorityFeePerGas() {
    return quantity(USUAL_TIP);
  }

  eth_gasPrice() {
    return quantity(this.head.baseFee + USUAL_TIP);
  }

  eth_sendRawTransaction(raw: Hex) {
    const { signed, mempool, chain } = this.world;
    const transaction = signed.get(raw) as Transaction;
    const refusal = mempool.add(transaction, chain.head.state);
    return refusal ? refuse(refusal) : transaction.hash;
  }

  #try({ from, to, data: input = "0x", value = "0x0" }: CallFields, state: State) {
    if (state.balance(from, NATIVE) < BigInt(value)) refuse("insufficient funds for transfer");
    const call = { from, to, input, value: BigInt(value), action: actionOf(from, to, input) };
    const { succeeded, output } = new Execution(state, call, this.world.scenario);
    return succeeded ? { output, gas: gasNeeded(call, this.world.scenario) } : refuse("execution reverted");
  }

  /** A node has the blocks of every fork that it has been on. */
  #known(hash: Hex) {
    const { blocks, heads } = this.world.chain;
    const block = blocks.get(hash);
    return block && heads.indexOf(block) <= heads.indexOf(this.head) ? block : undefined;
  }

  #stateAt(at: At) {
    const block = at === "latest" ? this.head : (this.#known(at.blockHash) ?? refuse("header not found"));
    if (this.head.number - block.number >= this.world.scenario.blocksOfState) refuse("missing trie node");
    return block.state;
  }

  #traceable(block: Block | undefined) {
    if (!block?.parent) refuse("block not found");
    this.#stateAt({ blockHash: block.parent.hash });
    return block;
  }
}

function readBalances(state: State, data: Hex) {
  const [, , count, ...rest] = wordsOf(data.slice(BALANCE_READER_BYTECODE.length));
  const holders = rest.splice(0, Number(`0x${count}`)).map(addressIn);
  const assets = rest.slice(1).map(assetIn);
  return `0x${holders.flatMap((holder) => assets.map((asset) => word(state.balance(holder, asset)))).join("")}`;
}
