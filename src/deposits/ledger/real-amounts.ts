import { type BalanceSheet, getBalances } from "../../core/chain/balances.js";
import type { Header } from "../../core/chain/blocks.js";
import { undefinedIfWithheld } from "../../core/chain/errors.js";
import type { Node } from "../../core/chain/node.js";
import type { At } from "../../core/chain/pinning.js";
import type { Transfer } from "../../core/chain/transfers.js";
import { groupBy } from "../../core/collections.js";
import { type Address, type Asset, NATIVE, sum } from "../../core/primitives.js";
import { type Correction, correctHolding, isGuess } from "./corrections.js";
import { findEchoes } from "./echoes.js";
import { totalOf } from "./inferred.js";
import { type Entry, holdingKey } from "./journal.js";
import type { BlockFacts, Credit, Movements, Wallet } from "./movements.js";

export interface Measured extends Movements {
  /** What the block may hold, as it seemed, where the node could not show whether it does. */
  readonly unproven: readonly Entry[];
}

function needsBalances(entry: Entry | Credit): boolean {
  if ("verified" in entry) return !entry.verified;
  return entry.presumed === true || entry.least !== undefined || entry.most !== undefined;
}

function sweptOf(asset: Asset, entries: readonly Entry[]): bigint {
  return totalOf(entries.filter((entry) => entry.kind === "swept" && entry.asset === asset));
}

/** What logs show the pools to have received and spent of a token, in transactions that are no sweeps. */
function otherTraffic(
  token: Asset,
  transfers: readonly Transfer[],
  entries: readonly Entry[],
  { pools }: Wallet,
): { received: bigint; spent: bigint } {
  const sweeps = new Set(entries.filter(({ kind }) => kind === "swept").map(({ hash }) => hash));
  const logged = transfers.filter(
    ({ asset, hash, presumed }) => asset === token && !presumed && !sweeps.has(hash),
  );
  return {
    received: totalOf(logged.filter(({ to }) => to && pools.has(to))),
    spent: totalOf(logged.filter(({ from }) => from && pools.has(from))),
  };
}

function sheetOf(
  node: Node,
  entries: readonly Entry[],
  pools: Iterable<Address>,
  at: At,
): Promise<BalanceSheet | undefined> {
  const holders = new Set([...entries.map(({ address }) => address), ...pools]);
  const assets = new Set(entries.map(({ asset }) => asset));
  return getBalances(node, [...holders], [...assets], at).catch(undefinedIfWithheld);
}

/**
 * Compares what logs, traces and receipts show with how the balances changed in that block, and corrects it.
 * Where the node has dropped the block's state, a credit stays unverified, for a later balance check.
 */
export async function measure(
  node: Node,
  header: Header,
  seen: Movements,
  { transfers, orders }: Pick<BlockFacts, "transfers" | "orders">,
  wallet: Wallet,
): Promise<Measured> {
  const all = [...seen.credits, ...seen.entries];
  const doubted = new Set([...all.filter(needsBalances), ...orders].map(holdingKey));
  if (doubted.size === 0) return { ...seen, unproven: [] };
  // A key's transaction always has a fee to check, and so its sweep is among these too.
  const senders = new Set(seen.sent.map(({ sender }) => sender));
  const inQuestion = all.filter((entry) => doubted.has(holdingKey(entry)) || senders.has(entry.address));
  const pools = senders.size > 0 ? [...wallet.pools] : [];
  const before = await sheetOf(node, inQuestion, pools, {
    number: header.number - 1,
    hash: header.parentHash,
  });
  const after = before && (await sheetOf(node, inQuestion, pools, header));
  function changeOf(address: Address, asset: Asset): { from: bigint; to: bigint } | undefined {
    const [from, to] = [before?.(address, asset), after?.(address, asset)];
    return from === undefined || to === undefined ? undefined : { from, to };
  }

  /** What the pool gained of an asset beyond these sweeps. */
  function poolGain(asset: Asset, sweeps: readonly Entry[]): bigint {
    const gains = pools.flatMap((pool) => changeOf(pool, asset) ?? []).map(({ from, to }) => to - from);
    return sum(gains) - sweptOf(asset, sweeps);
  }
  const assets = [...new Set(inQuestion.map(({ asset }) => asset))];
  const shown = seen.entries.filter((entry) => !isGuess(entry));
  const poolGains = new Map(assets.map((asset) => [asset, poolGain(asset, shown)]));

  const groups = [...groupBy(inQuestion, holdingKey).values()];
  const correct = (flushedOf: (asset: Asset, credit: bigint) => bigint): Map<string, Correction> =>
    new Map(
      groups.flatMap((group) => {
        const { address, asset } = group[0];
        const change = changeOf(address, asset);
        const pool = {
          poolGain: poolGains.get(asset) ?? 0n,
          flushedOf: (credit: bigint) => flushedOf(asset, credit),
        };
        return change ? [...correctHolding(group, { ...change, ...pool })] : [];
      }),
    );
  const hopeful = correct((_asset, credit) => credit);
  const claimed = seen.entries.map((entry) => ({ ...entry, ...hopeful.get(entry.id) }));
  /** What should have reached the pool, and how much of that did not. */
  function arrivalOf(asset: Asset): { due: bigint; lack: bigint } {
    const { received, spent } = otherTraffic(asset, asset === NATIVE ? [] : transfers, seen.entries, wallet);
    return { due: sweptOf(asset, claimed) + received, lack: received - spent - poolGain(asset, claimed) };
  }
  const arrivals = new Map(assets.map((asset) => [asset, arrivalOf(asset)]));
  const real = correct((asset, credit) => {
    const { due = 0n, lack = 0n } = arrivals.get(asset) ?? {};
    if (lack <= 0n) return credit;
    // Coin has to arrive in full. A token that keeps a fee on the way out has kept one on the way in.
    return asset === NATIVE || lack >= due ? 0n : (credit * (due - lack)) / due;
  });
  const unmeasured = inQuestion.filter(({ id }) => !real.has(id));
  const unfounded = await unfoundedAmong(node, unmeasured);

  const standing = <Item extends Entry>(items: readonly Item[]): Item[] =>
    items
      .map((item) => ({ ...item, ...real.get(item.id) }))
      .filter(({ id, amount }) => amount > 0n && !unfounded.has(id));
  const credits = standing(seen.credits).map((each) => ({
    ...each,
    verified: each.verified || real.has(each.id),
    balance: changeOf(each.address, each.asset),
  }));
  const corrected = standing(seen.entries);
  // Guesses are proved together, by a pool that gained all that they claim.
  const unbacked = new Set(assets.filter((asset) => poolGain(asset, corrected) < 0n));
  const guesses = new Set(seen.entries.filter(isGuess).map(({ id }) => id));
  const entries = corrected.map((entry) =>
    guesses.has(entry.id) && (!real.has(entry.id) || unbacked.has(entry.asset))
      ? { ...entry, guessed: true }
      : entry,
  );
  const fees = new Map(
    entries.flatMap(({ kind, asset, hash, amount }) =>
      asset === NATIVE && (kind === "fee" || kind === "gas") ? [[hash, amount]] : [],
    ),
  );
  const echoes = await findEchoes(node, credits, seen.credits, wallet);
  return {
    credits: credits.filter((credit) => !echoes.has(credit)),
    entries,
    sent: seen.sent.map((each) => ({ ...each, feeWei: fees.get(each.hash) ?? each.feeWei })),
    unproven: [
      ...unmeasured.filter(needsBalances),
      ...credits.filter((credit) => echoes.get(credit) === "possible"),
    ],
  };
}

/**
 * Without the block's balances, a call that no log bears out credits nothing. It has taken tokens away only
 * if the address no longer has that many. A wrong guess then shows as a lack or an open surplus, and never as a deposit.
 */
async function unfoundedAmong(node: Node, unmeasured: readonly Entry[]): Promise<Set<string>> {
  const calls = unmeasured.filter(
    ({ presumed, asset, kind }) => presumed && asset !== NATIVE && kind !== "fee",
  );
  const debits = calls.filter(({ kind, amount }) => kind !== "deposit" && amount > 0n);
  const now = debits.length > 0 ? await sheetOf(node, debits, [], "latest") : undefined;
  const hasLeft = ({ kind, address, asset, amount }: Entry): boolean =>
    kind !== "deposit" && (now?.(address, asset) ?? amount) < amount;
  return new Set(calls.filter((entry) => !hasLeft(entry)).map(({ id }) => id));
}
