import type { Header } from "../chain/blocks.js";
import { undefinedIf } from "../chain/errors.js";
import type { Node } from "../chain/node.js";
import { type BalanceSheet, getBalances } from "../chain/state.js";
import { groupBy } from "../collections.js";
import type { Hex } from "../primitives.js";
import { type Entry, holdingKey, netOf } from "./journal.js";
import type { Movements } from "./movements.js";
import { lessShortfall } from "./shortfall.js";

/**
 * A log or a trace may show more than arrived, so no credit from one stands above what the address gained,
 * and no presumed fee above what it lost. Where the node has dropped the block's state, the credit stays
 * unverified, for a later balance check.
 */
export async function heldAgainstBalances(
  node: Node,
  header: Header,
  movements: Movements,
): Promise<Movements> {
  const { credits, entries, sent } = movements;
  const doubtful = [
    ...credits.filter((credit) => !credit.verified),
    ...entries.filter((entry) => entry.presumed),
  ];
  if (doubtful.length === 0) return movements;
  const holders = [...new Set(doubtful.map(({ address }) => address))];
  const assets = [...new Set(doubtful.map(({ asset }) => asset))];
  const sheetAt = (hash: Hex): Promise<BalanceSheet | undefined> =>
    getBalances(node, holders, assets, hash).catch(undefinedIf("pruned", "unknown"));
  const before = await sheetAt(header.parentHash);
  const after = before && (await sheetAt(header.hash));
  if (!before || !after) return movements;

  const real = new Map<string, bigint | undefined>();
  const booked = groupBy([...credits, ...entries], holdingKey);
  for (const [key, group] of groupBy(doubtful, holdingKey)) {
    const { address, asset } = group[0];
    const [from, to] = [before(address, asset), after(address, asset)];
    if (from === undefined || to === undefined) continue;
    const lower = (kind: Entry["kind"], by: bigint): void => {
      const items = group.filter((entry) => entry.kind === kind);
      const amounts = lessShortfall(
        asset,
        items.map(({ amount }) => amount),
        by,
      );
      for (const [position, { id }] of items.entries()) real.set(id, amounts[position]);
    };
    const shortfall = netOf(booked.get(key) ?? []) - (to - from);
    lower("deposit", shortfall);
    lower("fee", -shortfall);
  }
  const corrected = <Item extends Entry>(item: Item): Item => ({
    ...item,
    amount: real.get(item.id) ?? item.amount,
  });
  return {
    credits: credits
      .map((credit) => ({ ...corrected(credit), verified: credit.verified || real.has(credit.id) }))
      .filter(({ amount }) => amount > 0n),
    entries: entries.map(corrected).filter(({ amount }) => amount > 0n),
    sent,
  };
}
