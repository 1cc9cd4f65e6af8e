import type { Hex } from "../primitives.js";

/** No usable answer. It means "unknown", never "absent", and asking again may help. */
export class NodeFault extends Error {
  override readonly name: string = "NodeFault";
}

/** Asking the same node again at once would only double the wait. */
export class NodeTimeout extends NodeFault {
  override readonly name = "NodeTimeout";
}

/** Null, malformed, or about another block. */
export class BadAnswer extends NodeFault {
  override readonly name = "BadAnswer";
}

// Clients and providers agree on no codes, so errors are told apart by their text. The first match wins.
const MEANINGS = [
  [
    "reverted",
    /revert|invalid opcode|invalid jump|out ?of ?gas|gas required exceeds|evm error|execution (error|failed)/,
  ],
  [
    "throttled",
    /rate.?limit|too many requests|request (limit|rate)|capacity|quota|throttl|(credits?|units?|requests?) per (sec|min)/,
  ],
  [
    "pruned",
    /missing trie node|historical state|state.*(not available|unavailable)|no state|prun(ed|ing)|archive/,
  ],
  [
    "unsupported",
    /method.*(not (found|supported|allowed|available|enabled)|does not exist)|unsupported|not whitelisted|not available on/,
  ],
  ["known", /already ?known|\bknown transaction|already imported|same hash/],
  ["nonce_used", /nonce too low|oldnonce/],
  [
    "underpriced",
    /underpriced|could not replace|price below|price too low|priority fee below|less than block base fee|fee ?too ?low/,
  ],
  ["insufficient_funds", /insufficient ?funds|upfront cost exceeds|cannot remove \S+ wei/],
  ["fee_cap", /exceeds the configured cap|fee cap exceeded/],
  ["bad_gas_limit", /intrinsic ?gas|exceeds block gas limit|gaslimitexceeded/],
] as const;

export type Meaning = (typeof MEANINGS)[number][0] | "unknown";

const MEANINGS_BY_CODE = new Map<unknown, Meaning>([
  [-32601, "unsupported"],
  [429, "throttled"],
  // EIP-4444.
  [4444, "pruned"],
]);

export function meaningOf(message: string, code: unknown): Meaning {
  const text = message.toLowerCase();
  return MEANINGS_BY_CODE.get(code) ?? MEANINGS.find(([, pattern]) => pattern.test(text))?.[0] ?? "unknown";
}

/** A contract chooses how much it returns. */
const MAX_REVERT_BYTES = 1_024;

/** From an error's `data`. Hardhat and Ganache wrap it in an object, and Nethermind puts a word before it. */
export function revertDataIn(data: unknown): Hex | undefined {
  const { data: wrapped, result } = Object(data);
  const digits = /^(?:\w+ )?0x([0-9a-f]*)$/i.exec(
    [data, wrapped, result].find((each) => typeof each === "string") ?? "",
  )?.[1];
  return digits === undefined ? undefined : `0x${digits.slice(0, 2 * MAX_REVERT_BYTES).toLowerCase()}`;
}

/** The node answered, with an error. */
export class RpcError extends NodeFault {
  override readonly name = "RpcError";

  constructor(
    message: string,
    readonly meaning: Meaning,
    /** What a call that reverted returned, where the node gave it. */
    readonly revertData?: Hex,
  ) {
    super(message);
  }
}

/** The node wants fewer calls. */
export class Throttled extends RpcError {
  constructor(
    message: string,
    readonly retryAfterMs: number | undefined,
  ) {
    super(message, "throttled");
  }
}

/** The node answered from another block than the one named, so it has no state for that one to give. */
export class WrongBlock extends RpcError {
  constructor(message: string) {
    super(message, "pruned");
  }
}

/**
 * The node is there and has room, yet does not give what was asked for. Clients say that they lack
 * something in many ways: for pruned state, Besu answers null or "Internal error".
 */
export function isWithheld(error: unknown): error is RpcError | BadAnswer {
  return error instanceof BadAnswer || (error instanceof RpcError && error.meaning !== "throttled");
}

/** For `.catch`. */
export function undefinedIfWithheld(error: unknown): undefined {
  if (isWithheld(error)) return undefined;
  throw error;
}

export function means(error: unknown, ...meanings: Meaning[]): boolean {
  return error instanceof RpcError && meanings.includes(error.meaning);
}

/** For `.catch`: turns the given answers into `undefined`, and lets every other failure through. */
export function undefinedIf(...meanings: Meaning[]): (error: unknown) => undefined {
  return (error) => {
    if (means(error, ...meanings)) return undefined;
    throw error;
  };
}
