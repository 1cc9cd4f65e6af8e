import type { BlockId } from "../../core/chain/blocks.js";
import { undefinedIf } from "../../core/chain/errors.js";
import type { Node } from "../../core/chain/node.js";
import { call } from "../../core/chain/state.js";
import { chunks } from "../../core/collections.js";
import type { Address, Hex } from "../../core/primitives.js";

// No opcode reads a nonce, but EXTCODEHASH gives 0 only for an account that has no nonce, no coin and no
// code (EIP-1052). So one call, run as creation code, does the work of one `eth_getTransactionCount` each.

const OP = {
  ADDRESS: "30",
  EXTCODEHASH: "3f",
  ISZERO: "15",
  MSTORE8: "53",
  PUSH2: "61",
  PUSH20: "73",
  RETURN: "f3",
} as const;

/** Keeps the code under the size limit on contracts. */
const ACCOUNTS_PER_CALL = 500;

function push(value: number): string {
  return OP.PUSH2 + value.toString(16).padStart(4, "0");
}

/**
 * Returns a byte for each account: 1 if it is empty. The first is the control: the contract that is being
 * created has a nonce and nothing else, like an address that has been swept.
 */
function probeCode(addresses: readonly Address[]): Hex {
  const accounts = [OP.ADDRESS, ...addresses.map((address) => OP.PUSH20 + address.slice(2))];
  const steps = accounts.map(
    (account, position) => account + OP.EXTCODEHASH + OP.ISZERO + push(position) + OP.MSTORE8,
  );
  return `0x${steps.join("")}${push(accounts.length)}${push(0)}${OP.RETURN}`;
}

/** Those that have a nonce, coin or code. Undefined where the node cannot say it in this way. */
export async function nonEmptyAccounts(
  node: Node,
  addresses: readonly Address[],
  at: BlockId,
): Promise<Address[] | undefined> {
  const found: Address[] = [];
  for (const group of chunks(addresses, ACCOUNTS_PER_CALL)) {
    const answer = await call(node, { data: probeCode(group) }, at).catch(
      undefinedIf("reverted", "unsupported", "unknown", "bad_gas_limit"),
    );
    const [control, ...flags] = answer?.slice(2).match(/../g) ?? [];
    if (control !== "00" || flags.length !== group.length) return undefined;
    found.push(...group.filter((_address, position) => flags[position] !== "01"));
  }
  return found;
}
