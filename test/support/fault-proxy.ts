import { once } from "node:events";
import { createServer, request, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { json, text } from "node:stream/consumers";
import { toQuantity } from "ethers";
import { onTestFinished } from "vitest";

// biome-ignore lint/suspicious/noExplicitAny: rules reshape whatever JSON a node sends.
export type Json = any;

export interface Call {
  method: string;
  params: Json[];
}

/** Passes the call on, or another in its place. An error from the node is thrown. */
export type Next = (call?: Call) => Promise<Json>;

/** Returns the call's result, or throws a `Failure`. */
export type Rule = (call: Call, next: Next) => Json;

/** Anything but a result. */
export class Failure extends Error {
  constructor(
    message: string,
    readonly respond: (response: ServerResponse, id: unknown) => void,
  ) {
    super(message);
  }
}

export function rpcError(message: string, code = -32000, status = 200, data?: unknown) {
  return new Failure(message, (response, id) =>
    response.writeHead(status).end(JSON.stringify({ jsonrpc: "2.0", id, error: { code, message, data } })),
  );
}

export const httpError = (status: number, body = `<html><h1>${status}</h1></html>`) =>
  new Failure(body, (response) => response.writeHead(status, { "content-type": "text/html" }).end(body));
export const brokenConnection = new Failure("broken connection", (response) => response.destroy());
export const silence = new Failure("silence", () => {});

/** Not with `fetch`, which costs several times as much per call. */
async function askNode(url: string, call: Call) {
  const { result, error }: Json = await new Promise((resolve, reject) => {
    const options = { method: "POST", headers: { "content-type": "application/json" } };
    request(url, options, (response) => json(response).then(resolve, reject))
      .on("error", reject)
      .end(JSON.stringify({ jsonrpc: "2.0", id: 1, ...call }));
  }).catch(() => Promise.reject(brokenConnection));
  if (error) throw rpcError(error.message, error.code, 200, error.data);
  return result;
}

/** One rule made of several. The first sees the call first, and the answer last. */
export function all(...rules: Rule[]): Rule {
  const [first, ...rest] = rules;
  return async (call, next) =>
    first
      ? first(call, async (passed = call) => all(...rest)(passed, (last = passed) => next(last)))
      : next(call);
}

/** A JSON-RPC proxy on loopback. Like some providers, it takes no batches. */
export async function startProxy(
  node: { url: string },
  rules: Rule[] = [],
  onFinished: (stop: () => void) => void = onTestFinished,
) {
  const active = new Set(rules);
  const calls: Call[] = [];
  const server = createServer(async (incoming, response) => {
    const { id, method, params = [] } = JSON.parse(await text(incoming).catch(() => "{}"));
    if (!method) return httpError(400).respond(response, null);
    const call = { method, params };
    calls.push(call);
    try {
      const rule = all(...[...active].reverse());
      const result = await rule(call, (passed = call) => askNode(node.url, passed));
      response.end(JSON.stringify({ jsonrpc: "2.0", id, result }));
    } catch (error) {
      // A bug in a rule fails the run, and does not pass for a fault of the node.
      if (!(error instanceof Failure)) throw error;
      error.respond(response, id);
    }
  }).listen(0, "127.0.0.1");
  onFinished(() => void server.close().closeAllConnections());
  await once(server, "listening");

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** Every call received. Empty it to count afresh. */
    calls,
    count: (method?: string) => calls.filter((call) => call.method === (method ?? call.method)).length,
    /** Puts rules in front of the others. `hits` counts the calls that they did not simply pass through. */
    use(...added: Rule[]) {
      const handle = { hits: 0, remove: () => void active.delete(counted) };
      const counted: Rule = async (call, next) => {
        const passed: unknown[] = [];
        const watch = (outcome: unknown) => passed.push(outcome);
        const outcome = Promise.resolve(
          all(...added)(call, (other = call) => {
            const answer = next(other);
            if (other === call) answer.then(watch, watch);
            return answer;
          }),
        );
        if (!passed.includes(await outcome.catch((error) => error))) handle.hits++;
        return outcome;
      };
      active.add(counted);
      return handle;
    },
  };
}

/** Applies `rule` to some methods only. */
export function on(methods: string | RegExp, rule: Rule): Rule {
  return (call, next) =>
    (typeof methods === "string" ? call.method === methods : methods.test(call.method))
      ? rule(call, next)
      : next();
}

/** Applies `rule` to the first `count` calls that reach it. */
export function times(count: number, rule: Rule): Rule {
  let left = count;
  return (call, next) => (left-- > 0 ? rule(call, next) : next());
}

export const fail =
  (failure: Failure): Rule =>
  () =>
    Promise.reject(failure);

/** The node does the work, but the caller gets `failure`. */
export const failAfter =
  (failure: Failure): Rule =>
  (_call, next) =>
    next().finally(() => Promise.reject(failure));

/** Changes results that are not null. `change` must return a new value, or its argument for no change. */
export const rewrite =
  (change: (result: Json, call: Call) => Json): Rule =>
  async (call, next) => {
    const result = await next();
    return result === null ? null : change(result, call);
  };

const noSuchMethod = fail(rpcError("the method does not exist/is not available", -32601));
export const without = (methods: string | RegExp) => on(methods, noSuchMethod);
export const onlyCallTraces = without(/^trace_/);
export const onlyFlatTraces = without(/^debug_/);
export const noTraces = without(/^(debug|trace)_/);
export const down = fail(brokenConnection);
export const onChain = (chainId: number) => on("eth_chainId", () => toQuantity(chainId));

/** Where each method names its block. */
const BLOCK_PARAMETER: Record<string, number> = {
  eth_getBlockByNumber: 0,
  eth_getBlockByHash: 0,
  eth_getBlockReceipts: 0,
  debug_traceBlockByHash: 0,
  trace_block: 0,
  eth_call: 1,
  eth_getBalance: 1,
  eth_getCode: 1,
  eth_getTransactionCount: 1,
};

const needsState = ({ method }: Call) => !method.startsWith("eth_getBlock");
const headOf = async (next: Next) => Number(await next({ method: "eth_blockNumber", params: [] }));

/** Undefined for a tag, an unknown hash, or a method that names no block. */
async function blockNumberIn({ method, params }: Call, next: Next) {
  const parameter = params[BLOCK_PARAMETER[method] ?? -1];
  const block = parameter?.blockHash ?? parameter;
  if (!block?.startsWith("0x")) return undefined;
  if (block.length < 66) return Number(block);
  const header = await next({ method: "eth_getBlockByHash", params: [block, false] });
  return header ? Number(header.number) : undefined;
}

/** A node that knows no block above `limit(head)`. */
function seesUpTo(limit: (head: number) => number): Rule {
  return async (call, next) => {
    const { method, params } = call;
    const highest = Math.max(0, limit(await headOf(next)));
    if (method === "eth_syncing") return false;
    if (method === "eth_blockNumber") return toQuantity(highest);
    if (method === "eth_getTransactionReceipt") {
      const receipt = await next();
      return Number(receipt?.blockNumber) > highest ? null : receipt;
    }
    const position = BLOCK_PARAMETER[method] ?? -1;
    if (["latest", "pending"].includes(params[position]))
      return next({ method, params: params.with(position, toQuantity(highest)) });
    if (((await blockNumberIn(call, next)) ?? 0) <= highest) return next();
    if (needsState(call)) throw rpcError("header not found");
    return null;
  };
}

export const frozenAt = (blockNumber: number) => seesUpTo((head) => Math.min(head, blockNumber));
export const laggingBy = (blocks: number) => seesUpTo((head) => head - blocks);

/** A node that keeps state, and so traces, for its newest blocks only. */
export function pruned(keptBlocks = 128, failure = rpcError("missing trie node 5f3a (path )")): Rule {
  return async (call, next) => {
    const number = needsState(call) ? await blockNumberIn(call, next) : undefined;
    if (number !== undefined && number <= (await headOf(next)) - keptBlocks) throw failure;
    return next();
  };
}
