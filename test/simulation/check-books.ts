import { sum } from "../../src/core/primitives.js";
import type { BalanceRow, DepositRow, EntryRow, TotalRow } from "../../src/deposits/tables.js";
import { type Kind, type Line, total } from "./books.js";
import { FEE_TOKEN, type Holding, nameOf } from "./cast.js";
import { Consumer } from "./consumer.js";
import type { Watchdog } from "./watchdog.js";
import type { World } from "./world.js";

/** One holding after the storm, with the model's account of it. */
export interface Case {
  readonly world: World;
  readonly watchdog: Watchdog;
  readonly holding: Holding;
  readonly lines: readonly Line[];
}

export function rowsOf<Row>({ watchdog, holding }: Case, table: string) {
  return watchdog.rows<Row>(
    `select * from ${table} where address = ? and asset = ?`,
    holding.address,
    holding.asset,
  );
}

/** Deposits + top-ups = swept + fees + other outflows + balance, with each term as the chain has it. */
export function checkEquation(subject: Case) {
  const { world, watchdog, holding, lines } = subject;
  const entries = rowsOf<EntryRow>(subject, "entries");
  const same = (what: string, booked: bigint, truth: bigint) =>
    watchdog.require(booked === truth, `books: ${nameOf(holding)} has ${what} ${booked}, not ${truth}`);
  // The model counts a token's own fee as swept, and the service does where no log shows it.
  const leaving: Kind[][] = holding.asset === FEE_TOKEN ? [["swept", "fee"]] : [["swept"], ["fee"], ["gas"]];
  for (const kinds of [["deposit"], ["top_up"], ["outflow"], ...leaving] as Kind[][])
    same(kinds.join(" and "), total(entries, ...kinds), total(lines, ...kinds));
  const balance = world.chain.head.state.balance(holding.address, holding.asset);
  same(
    "a net of",
    total(entries, "deposit", "top_up") - total(entries, "swept", "fee", "gas", "outflow"),
    balance,
  );
  same("balance", BigInt(rowsOf<BalanceRow>(subject, "balances")[0]?.amount ?? 0), balance);
}

export function checkTotals(watchdog: Watchdog) {
  for (const { asset, kind, amount } of watchdog.rows<TotalRow>("select * from totals")) {
    const entries = watchdog.rows<EntryRow>("select * from entries where asset = ?", asset);
    watchdog.require(
      total(entries, kind) === BigInt(amount),
      `books: the total of ${kind} in ${asset} is off`,
    );
  }
}

/** Pairs each credited deposit with the payment that it stands for. A `balance` deposit has none. */
export function checkDeposits(subject: Case) {
  const { world, watchdog, holding, lines } = subject;
  const name = nameOf(holding);
  const unpaired = lines.filter(({ kind }) => kind === "deposit");
  const pairs = new Map<DepositRow, Line | undefined>();
  for (const row of rowsOf<DepositRow>(subject, "deposits")) {
    watchdog.require(row.status !== "PENDING", `credited once: ${row.id} at ${name} is still pending`);
    if (row.status !== "SUCCESS") continue;
    const position = unpaired.findIndex(
      ({ source, hash, block, amount }) =>
        source === row.source &&
        hash === row.hash &&
        block.hash === row.block_hash &&
        `${amount}` === row.amount,
    );
    const [line] = position < 0 ? [] : unpaired.splice(position, 1);
    watchdog.require(line || row.source === "balance", `credited once: ${row.id} at ${name} is no payment`);
    pairs.set(row, line);
  }

  const { traces, blocksOfState, nodeFaults, blocksMidStep } = world.scenario;
  const allTraced = traces !== "none" && blocksOfState === Infinity && nodeFaults + blocksMidStep === 0;
  for (const { source, hash } of unpaired) {
    const unseen = source === "reward" || (source === "internal" && !allTraced);
    watchdog.require(unseen, `credited once: the ${source} payment ${hash} to ${name} has no deposit`);
  }
  const found = [...pairs.keys()].filter(({ source }) => source === "balance");
  const missing = total(unpaired, "deposit") - sum(found.map(({ amount }) => BigInt(amount)));
  watchdog.require(missing === 0n, `credited once: balance deposits at ${name} are ${missing} short`);
  for (const { source } of pairs.keys()) world.story.count(`credited: ${source}`);
  return pairs;
}

/** Delivery is at least once, so this consumer gets some events twice, and late. */
export function replayEvents({ random }: World, { events }: Watchdog) {
  const consumer = new Consumer();
  for (const [position, { deposit }] of events.entries()) {
    consumer.take(deposit);
    consumer.take(events[random.between(0, position)]?.deposit ?? deposit);
  }
  return consumer;
}

export function checkConsumer({ watchdog, holding, lines }: Case, consumer: Consumer) {
  const excess = consumer.credited(holding) - total(lines, "deposit");
  watchdog.require(excess === 0n, `events: a consumer holds ${excess} too much for ${nameOf(holding)}`);
}
