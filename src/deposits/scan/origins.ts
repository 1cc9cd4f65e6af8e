import { toEventSelector } from "viem";
import { getBalances } from "../../core/chain/balances.js";
import { type BlockId, getBlock, getHeader } from "../../core/chain/blocks.js";
import { undefinedIfWithheld } from "../../core/chain/errors.js";
import type { Node } from "../../core/chain/node.js";
import { fetchReceipts, type Log } from "../../core/chain/receipts.js";
import { bisect } from "../../core/collections.js";
import { readAssets } from "../../core/installation/assets.js";
import { hashAt, readInstallation } from "../../core/installation/state.js";
import { max, sum } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import { entriesIn, type Holding, hasEntries, inferredEntries, readBalancesAt } from "../ledger/journal.js";

/** The block in which a holding's balance parted from the books. */
export interface Origin {
  readonly block: BlockId;
  /** By how much the chain was then above the books. */
  readonly difference: bigint;
  /** It was so when the books began to follow this asset. */
  readonly predatesBooks: boolean;
  /** The address held none before, so nothing can have grown. */
  readonly wasEmpty: boolean;
}

interface Parts {
  readonly db: Db;
  readonly node: Node;
}

interface Comparison {
  readonly block: BlockId;
  readonly balance: bigint | undefined;
  readonly difference: bigint | undefined;
}

/** Looks back from a block where they differ, in growing steps. Undefined where the node's state ends first. */
export function findOrigin(parts: Parts, holding: Holding, from: BlockId): Promise<Origin | undefined> {
  return search(parts, holding, from).catch(undefinedIfWithheld);
}

async function search({ db, node }: Parts, holding: Holding, from: BlockId): Promise<Origin | undefined> {
  const { address, asset } = holding;
  const seen = new Map<number, Comparison>();
  async function compare(number: number): Promise<Comparison> {
    const known = seen.get(number);
    if (known) return known;
    const hash = await hashAt(db, number);
    const block = hash ? { number, hash } : await getHeader(node, number);
    const sheet = await getBalances(node, [address], [asset], block);
    const balance = sheet(address, asset);
    const { amount } = (await readBalancesAt(db, [address], number))(holding);
    const comparison = { block, balance, difference: balance === undefined ? undefined : balance - amount };
    seen.set(number, comparison);
    return comparison;
  }
  const differs = async (number: number): Promise<boolean> => (await compare(number)).difference !== 0n;

  // Before an inferred entry the two differed for another reason.
  const [inferred] = await inferredEntries(db, holding);
  const listed = (await readAssets(db)).find((row) => row.asset === asset)?.listed_block ?? 0;
  const oldest = inferred?.block_number ?? Math.max(listed, (await readInstallation(db)).start_block);
  let [agreeing, differing] = [from.number, from.number];
  for (let step = 1; agreeing === differing && differing > oldest; step *= 2) {
    agreeing = Math.max(oldest, differing - step);
    if (await differs(agreeing)) differing = agreeing;
  }
  const predatesBooks = agreeing === differing;
  if (predatesBooks && inferred) return undefined;
  const { block, difference } = await compare(await bisect(agreeing, differing, differs));
  if (difference === undefined) return undefined;
  const wasEmpty =
    !predatesBooks &&
    (await compare(block.number - 1)).balance === 0n &&
    !(await hasEntries(db, address, [asset], [block.number, block.number]));
  return { block, difference, predatesBooks, wasEmpty };
}

/** Anyone can have a standard `Approval` or a `Transfer` of nothing logged, and the books have read real transfers. */
const STANDARD_TOPICS = ["Approval", "Transfer"].map((name) =>
  toEventSelector(`${name}(address,address,uint256)`),
);

/** The amount in a log of the token that names the address, in whatever shape: its largest number that could be part of `total`. */
function amountNamed(
  { address, asset }: Holding,
  { address: emitter, topics, data }: Log,
  total: bigint,
): bigint {
  const words = [...topics.slice(1), data].flatMap((part) => part.slice(2).match(/.{64}/g) ?? []);
  const isStandard = topics.length === 3 && STANDARD_TOPICS.some((topic) => topic === topics[0]);
  if (emitter !== asset || isStandard || !words.some((word) => word.endsWith(address.slice(2)))) return 0n;
  // A token may log an amount before its fee.
  return max(0n, ...words.map((word) => BigInt(`0x${word}`)).filter((number) => 10n * number <= 11n * total));
}

/**
 * Whether the token logged that much to the address in a way that the books did not read. Undefined where a
 * missing receipt leaves that open.
 */
export async function logsShowPayment(
  { db, node }: Parts,
  holding: Holding,
  { block: at, difference }: Origin,
): Promise<boolean | undefined> {
  const block = await getBlock(node, at.number);
  if (block.header.hash !== at.hash) return undefined;
  const { receipts, missing } = await fetchReceipts(
    node,
    block,
    block.transactions.map(({ hash }) => hash),
  );
  const booked = await entriesIn(db, holding, at.number);
  const explained = new Set(booked.map(({ hash }) => hash));
  const logs = [...receipts.values()].flatMap(({ hash, logs }) => (explained.has(hash) ? [] : logs));
  if (sum(logs.map((log) => amountNamed(holding, log, difference))) >= difference) return true;
  return missing.size > 0 ? undefined : false;
}
