import { encodeFunctionData, parseAbi } from "viem";
import type { Transaction } from "../../core/chain/blocks.js";
import { type Read, readWords } from "../../core/chain/call-probe.js";
import type { Node } from "../../core/chain/node.js";
import { encodeTransfer } from "../../core/chain/tokens.js";
import { type Address, type Asset, type Hex, NATIVE } from "../../core/primitives.js";
import type { SalvageRow, Standard } from "./tables.js";

// The calls of the three token standards.

const ABI = parseAbi([
  "function supportsInterface(bytes4 id) view returns (bool)",
  "function balanceOf(address holder) view returns (uint256)",
  "function balanceOf(address holder, uint256 id) view returns (uint256)",
  "function ownerOf(uint256 id) view returns (address)",
  "function safeTransferFrom(address from, address to, uint256 id)",
  "function safeTransferFrom(address from, address to, uint256 id, uint256 amount, bytes data)",
]);

/** ERC-165 has every contract deny the last, which tells one that agrees to anything. */
const INTERFACE_IDS = ["0x80ac58cd", "0xd9b67a26", "0xffffffff"] as const;

/** What is to be salvaged. */
export interface Item extends Pick<SalvageRow, "address" | "token" | "token_id"> {
  readonly standard: Standard;
}

export function balanceRead(holder: Address, asset: Asset): Read {
  if (asset === NATIVE) return { target: holder, data: "0x" };
  return { target: asset, data: encodeFunctionData({ abi: ABI, functionName: "balanceOf", args: [holder] }) };
}

/** Give its word to `amountHeld`. */
export function holdingRead({ standard, token, token_id }: Item, holder: Address): Read {
  if (standard === "ERC-20") return balanceRead(holder, token);
  const id = BigInt(token_id ?? 0);
  const data =
    standard === "ERC-721"
      ? encodeFunctionData({ abi: ABI, functionName: "ownerOf", args: [id] })
      : encodeFunctionData({ abi: ABI, functionName: "balanceOf", args: [holder, id] });
  return { target: token, data };
}

export function amountHeld({ standard }: Item, holder: Address, word: bigint | undefined): bigint {
  return standard === "ERC-721" ? BigInt(word === BigInt(holder)) : (word ?? 0n);
}

type Words = readonly (bigint | undefined)[];

/** Begin a list of reads with these, for `hasArrived`. */
export function arrivalReads(item: Item, pool: Address): Read[] {
  return [holdingRead(item, item.address), holdingRead(item, pool)];
}

/** Not by the amount, since a token may keep a fee. */
export function hasArrived(item: Item, pool: Address, before: Words, after: Words): boolean {
  const gainOf = (holder: Address, position: number): bigint =>
    amountHeld(item, holder, after[position]) - amountHeld(item, holder, before[position]);
  return gainOf(item.address, 0) < 0n && gainOf(pool, 1) > 0n;
}

/** The safe forms, so that nothing is sent to a pool that could never move it on. */
export function transferData({ standard, address, token_id }: Item, pool: Address, amount: bigint): Hex {
  if (standard === "ERC-20") return encodeTransfer(pool, amount);
  const id = BigInt(token_id ?? 0);
  const args =
    standard === "ERC-721" ? ([address, pool, id] as const) : ([address, pool, id, amount, "0x"] as const);
  return encodeFunctionData({ abi: ABI, functionName: "safeTransferFrom", args });
}

/** By the chain alone, so that `audit` and `recover` know a salvage without its row. */
export function isTransferToPool(
  { value, tokenTransfer, nftPayee }: Transaction,
  pools: ReadonlySet<Address>,
): boolean {
  const payee = tokenTransfer?.to ?? nftPayee;
  return value === 0n && payee !== undefined && pools.has(payee);
}

/** Finds the standard by what the address holds. `asker` is any account without code. */
export async function identify(
  node: Node,
  asker: Address,
  order: Omit<Item, "standard">,
): Promise<{ item: Item; amount: bigint } | "nothing_to_salvage" | "token_id_needed"> {
  const { address, token, token_id } = order;
  const standards: Standard[] = token_id === null ? ["ERC-20"] : ["ERC-721", "ERC-1155"];
  const items = standards.map((standard) => ({ address, token, token_id, standard }));
  const interfaces = INTERFACE_IDS.map((id) => ({
    target: token,
    data: encodeFunctionData({ abi: ABI, functionName: "supportsInterface", args: [id] }),
  }));
  const reads = [...interfaces, ...items.map((item) => holdingRead(item, address))];
  const [is721, is1155, isAnything, ...words] = await readWords(node, asker, reads, "latest");
  if (token_id === null && isAnything === 0n && (is721 === 1n || is1155 === 1n)) return "token_id_needed";
  const held = items.map((item, position) => ({ item, amount: amountHeld(item, address, words[position]) }));
  return held.find(({ amount }) => amount > 0n) ?? "nothing_to_salvage";
}
