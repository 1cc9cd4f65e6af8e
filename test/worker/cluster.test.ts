import { setTimeout as sleep } from "node:timers/promises";
import { parseEther, verifyMessage } from "ethers";
import pg from "pg";
import { expect, onTestFailed, onTestFinished, test } from "vitest";
import { expectAuditPasses } from "../support/audit.js";
import { startChain, type TestChain } from "../support/chain.js";
import { postgresUrl } from "../support/database.js";
import { feesOf, mineUntilSwept } from "../support/driving.js";
import { W } from "../support/http-client.js";
import { canStartPostgres, startPostgres } from "../support/postgres-server.js";
import { startReceiver, WEBHOOK_SECRET } from "../support/receiver.js";
import { settingsFor, spawnService, type TestService } from "../support/service.js";
import { waitFor } from "../support/wait.js";

type Process = Awaited<ReturnType<typeof spawnService>>;

const TRAFFIC_PAUSE_MS = 100;
const MAX_BLOCKS_AHEAD = 5;

const leads = ({ logs }: Process) =>
  logs.findLast((line) => line.includes("worker leads"))?.includes("this worker leads") ?? false;

/** Wallets that ask the replicas in turn and retry as told, a payer, a miner, and a reader of the event log. */
function startTraffic(chain: TestChain, apis: TestService[]) {
  const handedOut: string[] = [];
  const paid = new Map<string, bigint>();
  const eventIds: string[] = [];
  let [turn, keys, cursor, running] = [0, 0, "0", true];

  async function ask(...request: Parameters<TestService["request"]>) {
    for (; ; await sleep(TRAFFIC_PAUSE_MS)) {
      const { status, body, text } = await apis[turn++ % apis.length].request(...request);
      if (status === 200) return body;
      expect(body.code, text).toBe("database_unavailable");
    }
  }
  async function create() {
    const chainSigPubKey = `key-${keys++}`;
    const proof = await ask("POST", "/create", { chainSigPubKey }, { "idempotency-key": "once" });
    expect(verifyMessage(chainSigPubKey, proof.signature)).toBe(proof.address);
    handedOut.push(proof.address);
  }
  async function payAndMine() {
    // Each address twice, so that deposits also arrive beside a sweep that is under way.
    const address = handedOut[Math.floor(paid.size / 2)];
    const amount = parseEther("1") + BigInt(paid.size);
    // A chain that outruns the workers would only make a slow machine slower.
    const { scanned } = (await ask("GET", W)).data;
    if (address && (await chain.head()) < scanned + MAX_BLOCKS_AHEAD)
      paid.set(await chain.pay(address, amount), amount);
  }
  async function readEvents() {
    const { data, meta } = await ask("GET", `/v1/events?limit=1000&cursor=${cursor}`);
    eventIds.push(...data.map(({ id }) => id));
    cursor = meta.nextCursor;
  }

  const jobs = [create, create, create, payAndMine, readEvents].map(async (job) => {
    for (; running; await sleep(TRAFFIC_PAUSE_MS)) await job();
  });
  const ended = Promise.all(jobs);
  onTestFinished(() => {
    running = false;
  });
  function stop() {
    running = false;
    return ended;
  }
  return { handedOut, paid, eventIds, readEvents, stop };
}

/** Stops the process at a moment when it is inside a write transaction. */
async function pauseWhileWriting({ child }: Process, url: string, name: string) {
  const observer = new pg.Client(url);
  await observer.connect();
  const holding = `select 1 from pg_locks join pg_stat_activity using (pid)
    where locktype = 'advisory' and granted and application_name = $1 and query <> 'commit'`;
  const isWriting = async () => (await observer.query(holding, [name])).rowCount === 1;
  for (const deadline = Date.now() + 60_000; ; child.kill("SIGCONT")) {
    while (!(await isWriting())) expect(Date.now()).toBeLessThan(deadline);
    child.kill("SIGSTOP");
    await sleep(TRAFFIC_PAUSE_MS);
    if (await isWriting()) return observer.end();
  }
}

test.skipIf(!postgresUrl || !canStartPostgres)(
  "two replicas and two workers ride out a killed leader, a paused one and a crash of the database",
  { timeout: 300_000 },
  async () => {
    const [chain, postgres, receiver] = await Promise.all([
      startChain(),
      startPostgres(onTestFinished),
      startReceiver(),
    ]);
    const env = await settingsFor(chain, {
      DATABASE_URL: postgres.url,
      POLL_INTERVAL_MS: "100",
      WEBHOOK_URL: receiver.url,
      WEBHOOK_SECRET,
    });
    async function startWorker(name: string) {
      const worker = await spawnService(
        { ...env, DATABASE_URL: `${postgres.url}?application_name=${name}` },
        "worker",
      );
      onTestFailed(() =>
        console.log(name, worker.logs.filter((line) => !/deposit|signed|confirmed/.test(line)).slice(-30)),
      );
      return { name, ...worker };
    }
    const [apis, firstWorkers] = await Promise.all([
      Promise.all([spawnService(env, "api"), spawnService(env, "api")]),
      Promise.all([startWorker("first"), startWorker("second")]),
    ]);
    const traffic = startTraffic(chain, apis);
    /** Until an address that has not even been paid yet has been swept. */
    async function moneyMoves() {
      const [created, payments] = [traffic.handedOut.length, traffic.paid.size];
      await waitFor(async () => {
        const hash = [...traffic.paid.keys()][payments + 1];
        const moved = hash && (await apis[0].get(`/status/${hash}`)).outConfirmations > 0;
        return moved && traffic.handedOut.length > created;
      });
    }
    await moneyMoves();

    const killed = await waitFor(() => firstWorkers.find(leads));
    await killed.stop("SIGKILL");
    const workers = [...firstWorkers.filter((worker) => worker !== killed), await startWorker("third")];
    await moneyMoves();

    const paused = await waitFor(() => workers.find(leads));
    await pauseWhileWriting(paused, postgres.url, paused.name);
    await moneyMoves();
    paused.child.kill("SIGCONT");
    await waitFor(() => paused.logs.some((line) => line.includes("another worker leads now")));
    await moneyMoves();

    await postgres.stop("immediate");
    for (const api of apis) expect((await api.request("GET", "/readyz")).body.ready).toBe(false);
    await postgres.start();
    await moneyMoves();
    await traffic.stop();

    const [api] = apis;
    const deposits = await mineUntilSwept(chain, api, traffic.paid.size);
    expect(new Set(traffic.handedOut).size).toBe(traffic.handedOut.length);
    expect((await api.addresses()).map(({ address }) => address).sort()).toEqual(
      traffic.handedOut.toSorted(),
    );
    expect(deposits.map(({ hash, amountRaw }) => [hash, BigInt(amountRaw)])).toEqual([...traffic.paid]);
    const fees = await feesOf(
      chain,
      deposits.map(({ sweep }) => sweep?.hash),
    );
    const total = [...traffic.paid.values()].reduce((sum, amount) => sum + amount);
    expect(await chain.balance(env.POOL_ADDRESS)).toBe(total - fees);
    await expectAuditPasses(env);

    const events = await api.events();
    await traffic.readEvents();
    expect(traffic.eventIds).toEqual(events.map(({ id }) => id));
    const credited = events.filter(({ event }) => event === "deposit.success").map(({ data }) => data.id);
    expect(credited.sort()).toEqual(deposits.map(({ id }) => id).sort());
    await waitFor(() => new Set(receiver.taken().map(({ id }) => id)).size === events.length);
    for (const survivor of [...apis, ...workers]) expect(await survivor.stop()).toBe(0);
  },
);
