import autocannon from "autocannon";
import { chunks } from "../../src/core/collections.js";
import type { Env } from "../support/service.js";
import { FEW_ADDRESSES, filledSqlite, MANY_ADDRESSES, startReplay, withStore } from "./installations.js";
import { scaled } from "./options.js";
import { type Server, script, startProduct, startServer } from "./processes.js";
import { figure, judge, note } from "./report.js";

const CONNECTIONS = 64;
const WARM_UP_SECONDS = 2;
const MEASURED_SECONDS = Math.max(2, scaled(8));

interface Request {
  method?: "POST";
  path: string;
  headers?: Record<string, string>;
  body?: string;
}

export const CREATE: Request = {
  method: "POST",
  path: "/create",
  headers: { "content-type": "application/json" },
  body: JSON.stringify({ chainSigPubKey: "3yZe7d".repeat(8) }),
};

/** Spreads the connections over the servers, and the requests over the connections. Returns answers a second. */
export async function measureRate(name: string, servers: Server[], requests: Request[]) {
  const shares = chunks(requests, Math.ceil(requests.length / CONNECTIONS));
  let turn = 0;
  const load = (duration: number) =>
    autocannon({
      url: servers.map(({ url }) => url),
      connections: CONNECTIONS,
      duration,
      setupClient: (client) =>
        client.setRequests(shares[turn++ % shares.length].map((each) => ({ ...each }))),
    });
  const cpuSeconds = () => servers.reduce((total, server) => total + server.cpuSeconds(), 0);
  await load(WARM_UP_SECONDS);
  const cpuBefore = cpuSeconds();
  const { errors, non2xx, latency, requests: answers } = await load(MEASURED_SECONDS);
  if (errors + non2xx > 0) throw new Error(`${name}: ${errors + non2xx} requests failed`);
  const cpuMicroseconds = (1e6 * (cpuSeconds() - cpuBefore)) / answers.total;
  note(
    `${name}: ${figure(answers.average)} a second, ${figure(cpuMicroseconds)} µs of CPU each, 99% within ${latency.p99} ms`,
  );
  return answers.average as number;
}

/** Each asks about another deposit that has been swept. */
export function statusRequests(env: Env): Promise<Request[]> {
  return withStore(env, async ({ db }) => {
    const rows = await db
      .selectFrom("deposits")
      .select("hash")
      .where("status", "=", "SUCCESS")
      .orderBy("seq")
      .execute();
    return rows.map(({ hash }) => ({ path: `/status/${hash}` }));
  });
}

export async function create() {
  const node = await startReplay();
  const plain = await startServer(script("baselines/plain-create.ts"));
  const baseline = await measureRate("Fastify, @scure/bip32 and viem, a commit each", [plain], [CREATE]);
  const rates: number[] = [];
  for (const addresses of [FEW_ADDRESSES, MANY_ADDRESSES]) {
    const service = await startProduct(await filledSqlite(node, addresses));
    rates.push(await measureRate(`from ${figure(addresses)} addresses on`, [service], [CREATE]));
    await service.stop();
  }
  judge("times the baseline's rate", rates[0] / baseline, "at least", 10);
}

export async function status() {
  const env = await filledSqlite(await startReplay(), MANY_ADDRESSES);
  const requests = await statusRequests(env);
  const baseline = await measureRate(
    "an empty Fastify route",
    [await startServer(script("baselines/empty-route.ts"))],
    requests,
  );
  const service = await startProduct(env);
  if (!(await service.get(requests[0].path)).outHash)
    throw new Error("The deposit asked about was not found");
  const rate = await measureRate(
    `${figure(MANY_ADDRESSES)} addresses, ${figure(requests.length)} hashes`,
    [service],
    requests,
  );
  judge("percent of the baseline's rate", (100 * rate) / baseline, "at least", 40);
}
