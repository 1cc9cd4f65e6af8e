import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "../support/wait.js";
import { FEW_ADDRESSES, filledSqlite, type ReplayNode, startReplay } from "./installations.js";
import { scaled } from "./options.js";
import { type Product, startProduct } from "./processes.js";
import { FIRST_BLOCK, TOKEN } from "./replay-blocks.js";
import { figure, judge, note } from "./report.js";

const CHAINS = 5;
const RUNS = 3;
const BLOCKS = scaled(200);
/** A provider's, under load. With less, one chain alone fills the processor. */
const LATENCY_MS = 200;
const IDLE_SECONDS = 10;

const median = (values: number[]) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

async function countCalls(service: Product) {
  const counts = (await service.get("/metrics")).matchAll(/^deposit_proxy_node_calls_total\S* (\d+)/gm);
  return [...counts].reduce((total, [, count]) => total + Number(count), 0);
}

/** At the default `POLL_INTERVAL_MS`. */
async function measure([main, ...further]: ReplayNode[]) {
  const env = { ...(await filledSqlite(main, FEW_ADDRESSES)), POLL_INTERVAL_MS: undefined };
  const ids = further.map((_node, position) => `c${position}`);
  const settings = further.flatMap(({ url }, position) =>
    Object.entries({ RPC_URL: url, POOL_ADDRESS: env.POOL_ADDRESS, TOKENS: `${TOKEN}:1` }).map(
      ([name, value]) => [`C${position}_${name}`, value],
    ),
  );
  const service = await startProduct({ ...env, CHAINS: ids.join(), ...Object.fromEntries(settings) });
  const scanned = async (): Promise<number[]> =>
    (await service.get("/v1/wallets")).data.map(
      (wallet: { scanned: number }) => wallet.scanned - FIRST_BLOCK,
    );
  await waitFor(async () => (await scanned()).length === 1 + further.length);
  await sleep(3_000);

  const [callsBefore, cpuBefore] = [await countCalls(service), service.cpuSeconds()];
  await sleep(IDLE_SECONDS * 1000);
  const idle = {
    calls: ((await countCalls(service)) - callsBefore) / IDLE_SECONDS,
    cpuPercent: (100 * (service.cpuSeconds() - cpuBefore)) / IDLE_SECONDS,
    megabytes: service.residentMegabytes(),
  };

  const setAll = (changes: Parameters<ReplayNode["set"]>[0]) =>
    Promise.all([main, ...further].map((node) => node.set(changes)));
  await setAll({ head: FIRST_BLOCK + BLOCKS, latencyMs: LATENCY_MS });
  const start = performance.now();
  const until = (check: (blocks: number[]) => boolean) =>
    waitFor(async () => {
      const blocks = await sleep(50).then(scanned);
      return check(blocks) && blocks;
    }, 600_000);
  const slowestShare = Math.min(...(await until((blocks) => blocks.includes(BLOCKS)))) / BLOCKS;
  await until((blocks) => blocks.every((count) => count === BLOCKS));
  const catchUp = {
    seconds: (performance.now() - start) / 1000,
    slowestShare,
    peak: service.peakMegabytes(),
  };
  await service.stop();
  await setAll({ head: FIRST_BLOCK, latencyMs: 0 });
  return { ...idle, ...catchUp };
}

export async function chains() {
  const nodes: ReplayNode[] = [];
  for (let chainId = 1; chainId <= CHAINS; chainId++) {
    nodes.push(await startReplay());
    await nodes[chainId - 1].set({ chainId });
  }
  type Run = Awaited<ReturnType<typeof measure>>;
  const runs: { one: Run; five: Run }[] = [];
  for (let run = 0; run < RUNS; run++)
    runs.push({ one: await measure(nodes.slice(0, 1)), five: await measure(nodes) });
  const of = (side: "one" | "five", name: keyof Run) => median(runs.map((run) => run[side][name]));

  for (const [name, unit] of [
    ["megabytes", "MB"],
    ["calls", "node calls a second"],
    ["cpuPercent", "% of a core"],
  ] as const) {
    const each = (of("five", name) - of("one", name)) / (CHAINS - 1);
    note(`idle: ${figure(of("one", name))} ${unit} with one chain, and ${figure(each)} for each further one`);
  }
  for (const side of ["one", "five"] as const)
    note(
      `${side}, ${BLOCKS} blocks each at ${LATENCY_MS} ms a call: ${figure(of(side, "seconds"))} s, at most ${figure(of(side, "peak"))} MB`,
    );
  judge(
    "five chains, times the time of one",
    of("five", "seconds") / of("one", "seconds"),
    "at most",
    CHAINS - 1,
  );
  judge("the slowest chain's share when the first is done", of("five", "slowestShare"), "at least", 0.5);
}
