import { encodeAbiParameters, maxUint256, zeroAddress } from "viem";
import { chunks, mapLimited } from "../collections.js";
import { type Address, type Asset, NATIVE } from "../primitives.js";
import { asData } from "./answers.js";
import { BALANCE_READER_BYTECODE } from "./balance-reader.artifact.js";
import { getHeader } from "./blocks.js";
import { BadAnswer, means, RpcError, undefinedIf, WrongBlock } from "./errors.js";
import { keepFault, NODE_CONCURRENCY, type Node } from "./node.js";
import { type At, askAt, checkHonoursBlocks } from "./pinning.js";
import { getBalance, getCoinBalance } from "./state.js";

/** The answer of a deployless call may not exceed the size limit on contract code. */
export const BALANCES_PER_CALL = 500;

/** On some rollups, contracts see another chain's block number. One this far off says nothing about ours. */
const UNRELATED_DISTANCE = 100_000;

export interface BalanceSheet {
  /** Undefined where a token would not say. */
  (holder: Address, asset: Asset): bigint | undefined;
  /** The answers themselves show that they are of the block asked for. */
  readonly isPinned: boolean;
}

interface Together {
  readonly balances: (bigint | undefined)[];
  readonly ranIn: number;
  readonly isPinned: boolean;
}

export function assetParameter(asset: Asset): Address {
  return asset === NATIVE ? zeroAddress : asset;
}

/** Runs the reader as creation code, so that no contract has to be deployed. */
function readTogether(node: Node, holders: Address[], assets: readonly Asset[], at: At): Promise<Together> {
  const input = encodeAbiParameters(
    [{ type: "address[]" }, { type: "address[]" }],
    [holders, assets.map(assetParameter)],
  );
  return askAt(node, at, (block) => ({
    method: "eth_call",
    params: [{ data: `${BALANCE_READER_BYTECODE}${input.slice(2)}` }, block],
    read(answer) {
      const [ranIn, ...words] = (asData(answer).slice(2).match(/.{64}/g) ?? []).map((word) =>
        BigInt(`0x${word}`),
      );
      if (words.length !== holders.length * assets.length) throw new BadAnswer("some balances are missing");
      const distance = typeof at === "string" ? 0 : Math.abs(Number(ranIn) - at.number);
      if (typeof at !== "string" && distance > 0 && distance < UNRELATED_DISTANCE)
        throw new WrongBlock(`asked about block ${at.number}, the node answered from block ${ranIn}`);
      return {
        balances: words.map((word) => (word === maxUint256 ? undefined : word)),
        ranIn: Number(ranIn),
        isPinned: distance === 0,
      };
    },
  }));
}

/** Every node can read a balance, so a provider that refuses to is refusing that block's state. */
function refusalAsPruned(error: unknown): never {
  throw means(error, "unsupported") ? new RpcError(keepFault(error).message, "pruned") : error;
}

/** What can be tested where the answer does not name the block that was asked for. */
async function checkUnpinned(node: Node, at: At, ranIn: number | undefined): Promise<void> {
  if (ranIn !== undefined && Math.abs(ranIn - (await getHeader(node, "latest")).number) < UNRELATED_DISTANCE)
    throw new WrongBlock(`asked about an old block, the node answered from block ${ranIn}`);
  // A passing error looks like the refusal of a sound node. So it is asked twice, with an answer in between.
  if (ranIn === undefined) await checkHonoursBlocks(node);
  // Or a node without this state would be asked hundreds of times.
  await getCoinBalance(node, zeroAddress, at).catch(refusalAsPruned);
  await checkHonoursBlocks(node);
}

/** Fails as `pruned` where the node cannot be shown to answer from the block named. */
export async function getBalances(
  node: Node,
  holders: readonly Address[],
  assets: readonly Asset[],
  at: At,
): Promise<BalanceSheet> {
  const balances = new Map<string, bigint | undefined>();
  let nodeCheck: Promise<unknown> | undefined;
  const groups = chunks(holders, Math.max(1, Math.floor(BALANCES_PER_CALL / assets.length)));
  await mapLimited(groups, NODE_CONCURRENCY, async (group) => {
    const together = await readTogether(node, group, assets, at).catch(
      undefinedIf("reverted", "unsupported", "unknown", "bad_gas_limit"),
    );
    if (!together?.isPinned) {
      nodeCheck ??= checkUnpinned(node, at, together?.ranIn);
      await nodeCheck;
    }
    const pairs = group.flatMap((holder) => assets.map((asset) => ({ holder, asset })));
    // One by one where the chain takes no creation code in a call, or a token needs more gas than the reader gives.
    await mapLimited([...pairs.entries()], NODE_CONCURRENCY, async ([position, { holder, asset }]) => {
      const balance =
        together?.balances[position] ?? (await getBalance(node, holder, asset, at).catch(refusalAsPruned));
      balances.set(holder + asset, balance);
    });
  });
  return Object.assign((holder: Address, asset: Asset) => balances.get(holder + asset), {
    isPinned: !nodeCheck,
  });
}
