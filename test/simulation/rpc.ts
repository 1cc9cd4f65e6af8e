import { BALANCE_READER_BYTECODE } from "../../src/core/chain/balance-reader.artifact.js";
import { meaningOf, RpcError } from "../../src/core/chain/errors.js";
import { type Address, type Hex, NATIVE } from "../../src/core/primitives.js";
import { CHAIN_ID, DELEGATE, FACTORY, PLAIN_TOKEN, realAsset, USUAL_TIP } from "./cast.js";
import { ancestorAt, type Block, type Receipt, TAG_DEPTHS } from "./chain.js";
import { Execution, gasNeeded, word } from "./execution.js";
import { formatBlock, formatCallTrace, formatFlatTrace, formatReceipt, quantity } from "./rpc-formats.js";
import type { State } from "./state.js";
import {
  actionOf,
  addressIn,
  assetIn,
  type ModelAuthorization,
  type Transaction,
  wordsOf,
} from "./transactions.js";
import type { World } from "./world.js";

type At = "latest" | Hex | { blockHash: Hex };
type CallFields = {
  from: Address;
  to: Address;
  data?: Hex;
  value?: Hex;
  authorizationList?: ModelAuthorization[];
};

export function refuse(message: string): never {
  throw new RpcError(message, meaningOf(message, -32000));
}

/** For an answer of null. */
class NoAnswer extends Error {}

/** A node with the scenario's lasting habits, whose head is `head`. Its public methods are those of JSON-RPC. */
export class Rpc {
  constructor(
    private readonly world: World,
    private readonly head: Block,
  ) {}

  answer(method: string, params: readonly unknown[]): unknown {
    const handler: unknown = Reflect.get(this, method);
    if (typeof handler !== "function") throw new Error(`The model has no ${method}`);
    try {
      return handler.apply(this, params);
    } catch (error) {
      if (error instanceof NoAnswer) return null;
      throw error;
    }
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
    return block?.receipts.flatMap((receipt) => this.#serve(block, receipt) ?? []) ?? null;
  }

  eth_getTransactionReceipt(hash: Hex) {
    for (let block: Block | undefined = this.head; block; block = block.parent) {
      const receipt = block.receipts.find(({ transaction }) => transaction.hash === hash);
      if (receipt) return this.#serve(block, receipt);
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
    if (address !== FACTORY && this.world.scenario.tokenSweep !== "delegate") return "0x";
    const { switches, delegates } = this.#stateAt(at);
    if (delegates.has(address)) return `0xef0100${delegates.get(address)?.slice(2)}`;
    const contract = ({ [FACTORY]: "factory_deployed", [DELEGATE]: "delegate_deployed" } as const)[address];
    return contract && switches.has(contract) ? "0x60" : "0x";
  }

  eth_call(fields: CallFields, at: At, overrides?: object) {
    const block = this.#blockAt(at);
    const { state } = block;
    const { to, data = "0x" } = fields;
    if (overrides) return probe(state, to, data);
    if (data.startsWith(BALANCE_READER_BYTECODE)) return readBalances(block, data);
    if (data.startsWith("0x70a08231")) return `0x${word(state.shown(addressIn(data.slice(10)), to))}`;
    return this.#try(fields, state).output;
  }

  eth_estimateGas(fields: CallFields & { strict?: boolean }) {
    const { state, baseFee } = this.head;
    const left = state.balance(fields.from, NATIVE) - 21_000n * baseFee;
    if (
      this.world.scenario.chargesEstimates &&
      fields.strict !== false &&
      fields.value &&
      left < BigInt(fields.value)
    )
      refuse(`Internal error (Cannot remove ${fields.value} wei from account)`);
    return quantity(this.#try(fields, state).gas);
  }

  eth_maxPriorityFeePerGas() {
    return quantity(USUAL_TIP);
  }

  eth_gasPrice() {
    return quantity(this.head.baseFee + USUAL_TIP);
  }

  eth_sendRawTransaction(raw: Hex) {
    const { signed, mempool, chain, scenario, obstructing } = this.world;
    const transaction = signed.get(raw) as Transaction;
    if (obstructing && scenario.obstruction === "refuses") refuse("sender is not on the allow list");
    if (obstructing && scenario.obstruction === "relays nothing") return transaction.hash;
    if (transaction.tip < scenario.leastTip)
      refuse(`transaction underpriced: gas tip cap ${transaction.tip}, minimum needed ${scenario.leastTip}`);
    const refusal = mempool.add(transaction, chain.head.state);
    return refusal ? refuse(refusal) : transaction.hash;
  }

  #try(
    { from, to, data: input = "0x", value = "0x0", authorizationList: authorizations }: CallFields,
    state: State,
  ) {
    if (state.balance(from, NATIVE) < BigInt(value)) refuse("insufficient funds for transfer");
    const call = { from, to, input, value: BigInt(value), action: actionOf(from, to, input), authorizations };
    const { succeeded, output } = new Execution(state, call, this.world.scenario);
    return succeeded
      ? { output, gas: gasNeeded(call, this.world.scenario, state) }
      : refuse("execution reverted");
  }

  /** A node has the blocks of every fork that it has been on. */
  #known(hash: Hex) {
    const { blocks, heads } = this.world.chain;
    const block = blocks.get(hash);
    return block && heads.indexOf(block) <= heads.indexOf(this.head) ? block : undefined;
  }

  #serve(block: Block, receipt: Receipt) {
    const served = this.world.serveReceipt(receipt.transaction.hash);
    const whole = formatReceipt(block, receipt, this.world.scenario);
    return served === "lost" ? null : served === "whole" ? whole : { ...whole, logs: [] };
  }

  #stateAt(at: At) {
    return this.#blockAt(at).state;
  }

  #blockAt(at: At) {
    const { pinning } = this.world.scenario;
    const byHash = typeof at === "object";
    if (byHash && pinning === "refuses hashes") refuse("invalid argument 1: must be a hex string");
    if (at === "latest" || pinning === "ignores blocks" || (byHash && pinning === "ignores hashes"))
      return this.head;
    const block = byHash ? this.#known(at.blockHash) : ancestorAt(this.head, Number(at));
    return this.#withState(block ?? refuse("header not found"));
  }

  #withState(block: Block) {
    const { blocksOfState, prunedAnswer } = this.world.scenario;
    if (this.head.number - block.number < blocksOfState) return block;
    if (prunedAnswer === null) throw new NoAnswer();
    return refuse(prunedAnswer);
  }

  #traceable(block: Block | undefined) {
    if (!block?.parent) refuse("block not found");
    if (this.head.number - block.parent.number >= this.world.scenario.blocksOfState)
      refuse("missing trie node");
    return block;
  }
}

function readBalances({ number, state }: Block, data: Hex) {
  const [, , count, ...rest] = wordsOf(data.slice(BALANCE_READER_BYTECODE.length));
  const holders = rest.splice(0, Number(`0x${count}`)).map(addressIn);
  const assets = rest.slice(1).map(assetIn);
  const balances = holders.flatMap((holder) => assets.map((asset) => state.shown(holder, asset)));
  return `0x${[number, ...balances].map(word).join("")}`;
}

/** What `BalanceProbe` answers in the holder's place. */
function probe(state: State, holder: Address, data: Hex) {
  const [sent = NATIVE, watched = NATIVE] = wordsOf(data.slice(10)).map(assetIn);
  const isPaused =
    realAsset(sent) === PLAIN_TOKEN && (state.switches.has("token_paused") || state.switches.has(holder));
  if (sent !== NATIVE && (isPaused || state.shown(holder, sent) <= 0n)) refuse("execution reverted");
  return `0x${word(Number(realAsset(sent) === realAsset(watched)))}`;
}
