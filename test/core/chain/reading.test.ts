import { expect, test } from "vitest";
import { parseBlock } from "../../../src/core/chain/blocks.js";
import { meaningOf } from "../../../src/core/chain/errors.js";
import { parseCallTrace, parseFlatTrace } from "../../../src/core/chain/trace-formats.js";

const hash = `0x${"1".repeat(64)}`;
const [from, to] = [`0x${"a".repeat(40)}`, `0x${"b".repeat(40)}`];
const block = parseBlock({
  number: "0x1",
  hash,
  parentHash: hash,
  timestamp: "0x0",
  transactions: [{ hash }],
});

interface Frame {
  type: string;
  value: string;
  error?: string;
  calls?: Frame[];
}

const frame = (type: string, value: number, rest = {}): Frame => ({
  type,
  value: `0x${value.toString(16)}`,
  ...rest,
});
const nested = ({ calls, ...rest }: Frame): unknown => ({ from, to, ...rest, calls: calls?.map(nested) });

function flattened({ type, value, error, calls = [] }: Frame, traceAddress: number[] = []): unknown[] {
  const entry = type.startsWith("CREATE")
    ? { type: "create", action: { from, value }, result: { address: to } }
    : type === "SELFDESTRUCT"
      ? { type: "suicide", action: { address: from, refundAddress: to, balance: value } }
      : { type: "call", action: { callType: type.toLowerCase(), from, to, value } };
  const children = calls.flatMap((call, position) => flattened(call, [...traceAddress, position]));
  return [{ ...entry, error, traceAddress, transactionHash: hash }, ...children];
}

test("both trace formats give only what moved, in the order of execution", () => {
  const root = frame("CALL", 99, {
    calls: [
      frame("CREATE", 1),
      frame("CALL", 98, { error: "reverted", calls: [frame("CALL", 97, { calls: [frame("CALL", 96)] })] }),
      frame("DELEGATECALL", 95, { calls: [frame("CALL", 2)] }),
      frame("CALLCODE", 94, { calls: [frame("CALL", 3)] }),
      frame("CREATE2", 4, { calls: [frame("SELFDESTRUCT", 5)] }),
      ...Array.from({ length: 5 }, () => frame("STATICCALL", 0)),
      // Its position, 10, begins like that of the failed call, 1.
      frame("CALL", 6),
    ],
  });
  const expected = {
    complete: true,
    transfers: [1n, 2n, 3n, 4n, 5n, 6n].map((amount) => ({ hash, from, to, amount })),
  };
  expect(parseCallTrace([{ txHash: hash, result: nested(root) }], block)).toEqual(expected);
  expect(parseFlatTrace(flattened(root), block)).toEqual(expected);
});

test.each([
  ["already known", "known"],
  ["Known transaction", "known"],
  ["unknown transaction type", "unknown"],
  ["OldNonce", "nonce_used"],
  ["could not replace existing tx", "underpriced"],
  ["Upfront cost exceeds account balance", "insufficient_funds"],
  ["Transaction fee cap exceeded", "fee_cap"],
  ["historical state 0x5f3a is not available", "pruned"],
  ["execution reverted: rate limit of this token reached", "reverted"],
])("the error “%s” means %s under any code", (text, meaning) => {
  expect([-32000, -32003, -32603].map((code) => meaningOf(text, code))).toEqual([meaning, meaning, meaning]);
});
