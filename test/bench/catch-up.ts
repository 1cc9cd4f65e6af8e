import { setTimeout as sleep } from "node:timers/promises";
import { NODE_CONCURRENCY } from "../../src/core/chain/node.js";
import type { Env } from "../support/service.js";
import { waitFor } from "../support/wait.js";
import {
  FEW_ADDRESSES,
  filledSqlite,
  MANY_ADDRESSES,
  type ReplayNode,
  startReplay,
  withStore,
} from "./installations.js";
import { scaled } from "./options.js";
import { type Product, runToEnd, script, startProduct } from "./processes.js";
import { FIRST_BLOCK, render, TOKEN } from "./replay-blocks.js";
import { figure, judge, note } from "./report.js";
import { statusRequests } from "./requests.js";

const BLOCKS = scaled(2_000);
/** For figures that have no target. */
export const FEWER_BLOCKS = scaled(500);
const BLOCKS_PER_DEPOSIT = 10;
const LATENCY_MS = 50;
/** One call at a time, all the blocks would take five minutes. */
const SAMPLED_BLOCKS = scaled(100);
const PROBE_EVERY_MS = 10;
const LOOK_EVERY_MS = 50;
const COUNTED_BLOCKS = 32;

async function fetchSeconds(node: ReplayNode, blocks: number, callsAtOnce: number) {
  await node.set({ head: FIRST_BLOCK + blocks });
  const { output } = await runToEnd(
    script("baselines/fetch-blocks.ts", node.url, FIRST_BLOCK + 1, blocks, callsAtOnce),
  );
  await node.set({ head: FIRST_BLOCK });
  return Number(output);
}

async function scanTo(node: ReplayNode, service: Product, head: number) {
  await node.set({ head });
  await waitFor(
    () => sleep(LOOK_EVERY_MS).then(async () => (await service.wallet()).scanned === head),
    600_000,
  );
}

/** Times a running service from the moment the head leaps until it has booked the last block. */
export async function measureCatchUp(
  name: string,
  node: ReplayNode,
  env: Env,
  blocks = BLOCKS,
  meanwhile?: (service: Product) => () => Promise<unknown>,
) {
  const payees = await withStore(env, ({ db }) =>
    db
      .selectFrom("addresses")
      .select("address")
      .orderBy("seq")
      .limit(Math.floor(blocks / BLOCKS_PER_DEPOSIT))
      .execute(),
  );
  const blockOf = (position: number) => FIRST_BLOCK + 1 + position * BLOCKS_PER_DEPOSIT;
  await node.set({
    payees: Object.fromEntries(payees.map(({ address }, position) => [address, blockOf(position)])),
  });
  const service = await startProduct(env);
  await service.wallet();
  const [start, cpuBefore] = [performance.now(), service.cpuSeconds()];
  const finish = meanwhile?.(service);
  await scanTo(node, service, FIRST_BLOCK + blocks);
  const [seconds, cpuSeconds] = [(performance.now() - start) / 1000, service.cpuSeconds() - cpuBefore];
  const megabytes = service.peakMegabytes();
  await finish?.();
  for (const { address } of payees) {
    if ((await service.deposits({ address })).length !== 1) throw new Error(`${name}: a deposit was missed`);
  }
  await service.stop();
  await node.set({ head: FIRST_BLOCK });
  note(`${name}: ${figure(seconds)} s, ${figure(cpuSeconds)} s of CPU, at most ${figure(megabytes)} MB`);
  return { seconds, megabytes };
}

export async function catchUp() {
  const node = await startReplay();
  const bytes = [render.block, render.trace, render.receipts].map((part) => part(FIRST_BLOCK, TOKEN).length);
  note(
    `${figure(BLOCKS)} blocks; block, trace and receipts are ${bytes.map((size) => figure(size / 1000)).join(", ")} kB`,
  );
  const baseline = await fetchSeconds(node, BLOCKS, NODE_CONCURRENCY);
  note(`fetching and parsing, ${NODE_CONCURRENCY} calls at a time: ${figure(baseline)} s`);
  const measure = async (addresses: number) =>
    measureCatchUp(`${figure(addresses)} addresses`, node, await filledSqlite(node, addresses));
  const few = await measure(FEW_ADDRESSES);
  const many = await measure(MANY_ADDRESSES);
  judge("times the baseline's time", few.seconds / baseline, "at most", 1.5);
  judge("many addresses, times the time with few", many.seconds / few.seconds, "at most", 1.5);
  judge("many addresses, MB of memory", many.megabytes, "at most", 300);
}

export async function slowNode() {
  const node = await startReplay();
  const env = await filledSqlite(node, FEW_ADDRESSES);
  await node.set({ latencyMs: LATENCY_MS });
  const baseline = SAMPLED_BLOCKS / (await fetchSeconds(node, SAMPLED_BLOCKS, 1));
  note(`one call at a time, over ${SAMPLED_BLOCKS} blocks: ${figure(baseline)} blocks a second`);
  const { seconds } = await measureCatchUp(`${figure(BLOCKS)} blocks`, node, env);
  judge("times the baseline's rate", BLOCKS / seconds / baseline, "at least", 5);
}

/** Requests leave on time whether or not earlier ones were answered, so a stall counts against each that it delays. */
export async function statusDuringCatchUp() {
  const node = await startReplay();
  judge("ms for 99% of requests", await measureStatusDelay(node, "in one process"), "at most", 25);
  await measureStatusDelay(node, "with a separate API process");
}

async function measureStatusDelay(
  node: ReplayNode,
  layout: "in one process" | "with a separate API process",
) {
  const env = await filledSqlite(node, MANY_ADDRESSES);
  const api = layout === "in one process" ? undefined : await startProduct(env, "api");
  const requests = await statusRequests(env);
  const delays: Promise<number>[] = [];
  async function timeAnswer(url: string) {
    const start = performance.now();
    const response = await fetch(url + requests[delays.length % requests.length].path);
    if (!(await response.json()).outHash) throw new Error("The deposit asked about was not found");
    return performance.now() - start;
  }
  await measureCatchUp(`${FEWER_BLOCKS} blocks, ${layout}`, node, env, FEWER_BLOCKS, ({ url }) => {
    const timer = setInterval(() => delays.push(timeAnswer(api?.url ?? url)), PROBE_EVERY_MS);
    return () => {
      clearInterval(timer);
      return Promise.all(delays);
    };
  });
  const sorted = (await Promise.all(delays)).sort((a, b) => a - b);
  const [median, p99, worst] = [0.5, 0.99, 1].map((share) => sorted[Math.ceil(share * sorted.length) - 1]);
  note(
    `${figure(sorted.length)} requests: half within ${figure(median)} ms, 99% within ${figure(p99)} ms, all within ${figure(worst)} ms`,
  );
  return p99;
}

/** Blocks come one by one, as they do at the head, so the balance checks that they bring count too. */
export async function nodeCalls() {
  const node = await startReplay();
  let most = 0;
  for (const addresses of [FEW_ADDRESSES, MANY_ADDRESSES]) {
    const service = await startProduct({ ...(await filledSqlite(node, addresses)), POLL_INTERVAL_MS: "20" });
    async function callsUpTo(head: number) {
      await scanTo(node, service, head);
      let calls = -1;
      for (; calls !== (await node.calls()); await sleep(2 * LOOK_EVERY_MS)) calls = await node.calls();
      return calls;
    }
    // Far enough that blocks are being confirmed.
    const first = FIRST_BLOCK + COUNTED_BLOCKS;
    const totals: number[] = [];
    for (let head = first; head <= first + COUNTED_BLOCKS; head++) totals.push(await callsUpTo(head));
    const counts = totals.slice(1).map((total, position) => total - totals[position]);
    note(
      `${figure(addresses)} addresses: ${figure((totals[COUNTED_BLOCKS] - totals[0]) / COUNTED_BLOCKS)} on average`,
    );
    most = Math.max(most, ...counts);
    await service.stop();
    await node.set({ head: FIRST_BLOCK });
  }
  judge("most calls for one block", most, "at most", 5);
}
