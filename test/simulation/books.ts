import { type Hex, max, NATIVE, sum } from "../../src/core/primitives.js";
import { type Holding, isKey, POOL, TANK } from "./cast.js";
import { type Block, branchOf, moveOf, type Receipt } from "./chain.js";
import type { Move } from "./execution.js";

/** `gas` is the fee of a token transfer, which top-ups are there to pay. */
export type Kind = "deposit" | "top_up" | "surplus" | "swept" | "fee" | "gas" | "outflow";

export interface Line {
  readonly kind: Kind;
  readonly amount: bigint;
  /** What a token's fee kept from a payment to the address. */
  readonly withheld: bigint;
  readonly source: Move["source"];
  readonly block: Block;
  readonly receipt: Receipt | undefined;
  readonly hash: Hex | null;
}

function kindOf({ source, from, to }: Move, address: Hex, receipt: Receipt | undefined): Kind {
  if (source === "rebase") return "surplus";
  if (to === address) return from === TANK && isKey(address) ? "top_up" : "deposit";
  if (source === "fee") return receipt?.transaction.action.kind === "tokens" ? "gas" : "fee";
  return to === POOL ? "swept" : "outflow";
}

/** What truly happened to one holding in some blocks, in the order in which it happened. */
export function linesIn(blocks: Iterable<Block>, { address, asset }: Holding) {
  const lines: Line[] = [];
  const note = (move: Move, block: Block, receipt?: Receipt) => {
    if (move.asset !== asset || (move.to !== address && move.from !== address)) return;
    const amount = move.to === address ? move.received : move.sent;
    const hash = receipt?.transaction.hash ?? null;
    const withheld = move.sent - amount;
    lines.push({
      kind: kindOf(move, address, receipt),
      amount,
      withheld,
      source: move.source,
      block,
      receipt,
      hash,
    });
  };
  for (const block of blocks) {
    for (const receipt of block.receipts) for (const move of receipt.moves) note(move, block, receipt);
    if (asset === NATIVE) for (const income of block.income) note(moveOf(income), block);
  }
  return lines;
}

export const linesUpTo = (tip: Block, holding: Holding) => linesIn(branchOf(tip), holding);

export function total(lines: readonly { kind: string; amount: bigint | string }[], ...kinds: Kind[]) {
  return sum(lines.filter(({ kind }) => kinds.includes(kind as Kind)).map(({ amount }) => BigInt(amount)));
}

/** What is left of top-ups, and the gas that deposits paid for because a reorg had taken or moved a top-up. */
export function gasAccount(lines: readonly Line[]) {
  let unspent = 0n;
  let borrowed = 0n;
  for (const line of lines) {
    unspent += total([line], "top_up") - total([line], "gas");
    borrowed = max(borrowed, -unspent);
  }
  return { unspent: unspent + borrowed, borrowed };
}
