import { decodeFunctionResult, encodeFunctionData, maxUint256, parseAbi, zeroAddress } from "viem";
import type { Address, Hex } from "../primitives.js";
import { asData } from "./answers.js";
import { CALL_PROBE_RUNTIME } from "./call-probe.artifact.js";
import { RpcError } from "./errors.js";
import type { Node } from "./node.js";
import { type At, askAt } from "./pinning.js";

const ABI = parseAbi([
  "struct Read { address target; bytes data; }",
  "function tryCall(address target, bytes data, uint256 gasLimit, Read[] reads) returns (bool, uint256, uint256[], uint256[])",
]);

/** A view that gives one number. With no data, it is the target's coin. */
export interface Read {
  readonly target: Address;
  readonly data: Hex;
}

export interface Trial {
  readonly succeeded: boolean;
  readonly gasUsed: bigint;
  /** One for each read. Undefined where it reverts, runs out of gas or gives no word. */
  readonly before: (bigint | undefined)[];
  readonly after: (bigint | undefined)[];
}

const known = (word: bigint): bigint | undefined => (word === maxUint256 ? undefined : word);

/** Simulates a call to a contract that may be hostile. It fails as `unsupported` on a node without state overrides. */
export function tryCall(
  node: Node,
  { from, to, data, gas }: { from: Address; to: Address; data: Hex; gas: bigint },
  reads: readonly Read[],
  at: At,
): Promise<Trial> {
  const input = encodeFunctionData({ abi: ABI, args: [to, data, gas, reads] });
  return askAt(node, at, (block) => ({
    method: "eth_call",
    params: [{ from, to: from, data: input }, block, { [from]: { code: CALL_PROBE_RUNTIME } }],
    read(answer) {
      const result = asData(answer);
      // Such a node calls an address without code, and answers nothing.
      if (result.length !== 2 + 64 * (6 + 2 * reads.length))
        throw new RpcError("state overrides are not supported", "unsupported");
      const [succeeded, gasUsed, before, after] = decodeFunctionResult({ abi: ABI, data: result });
      return { succeeded, gasUsed, before: before.map(known), after: after.map(known) };
    },
  }));
}

/** `from` is any account without code of its own. */
export async function readWords(
  node: Node,
  from: Address,
  reads: readonly Read[],
  at: At,
): Promise<Trial["before"]> {
  return (await tryCall(node, { from, to: zeroAddress, data: "0x", gas: 0n }, reads, at)).before;
}
