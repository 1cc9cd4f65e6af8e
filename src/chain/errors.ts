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
  ["throttled", /rate.?limit|too many requests|request (limit|rate)|capacity|quota/],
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
  ["underpriced", /underpriced|could not replace|price below|less than block base fee|fee ?too ?low/],
  ["insufficient_funds", /insufficient ?funds|upfront cost exceeds/],
  ["fee_cap", /exceeds the configured cap|fee cap exceeded/],
] as const;

export type Meaning = (typeof MEANINGS)[number][0] | "unknown";

const METHOD_NOT_FOUND = -32601;

export function meaningOf(message: string, code: unknown): Meaning {
  if (code === METHOD_NOT_FOUND) return "unsupported";
  const text = message.toLowerCase();
  return MEANINGS.find(([, pattern]) => pattern.test(text))?.[0] ?? "unknown";
}

/** The node answered, with an error. */
export class RpcError extends NodeFault {
  override readonly name = "RpcError";

  constructor(
    message: string,
    readonly meaning: Meaning,
  ) {
    super(message);
  }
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
