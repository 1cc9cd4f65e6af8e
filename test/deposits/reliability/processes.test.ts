import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { openStore } from "../../../src/core/store/store.js";
import { expectAuditPasses } from "../../support/audit.js";
import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { feesOf, mineUntilSwept } from "../../support/driving.js";
import { brokenConnection, startProxy } from "../../support/fault-proxy.js";
import { settingsFor, spawnService, type TestService, walletOf } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { ETHER, expectCredited, type Owed, total } from "./scene.js";

const leads = ({ logs }: TestService) => logs.some((line) => line.includes("this worker leads"));

test("a second process serves HTTP but sends nothing, and takes over when the first is killed", async () => {
  const chain = await startChain();
  const env = await settingsFor(chain);
  const first = await spawnService(env);
  await waitFor(() => leads(first));
  const proxy = await startProxy(chain);
  const second = await spawnService({ ...env, RPC_URL: proxy.url });
  const owed = [
    { address: await second.newAddress(), amount: ETHER },
    { address: await first.newAddress(), amount: 2n * ETHER },
  ] as const;
  proxy.calls.length = 0;
  await chain.pay(owed[0].address, owed[0].amount);
  await mineUntilSwept(chain, second, 1);
  expect(proxy.calls).toEqual([]);

  await first.stop("SIGKILL");
  await chain.pay(owed[1].address, owed[1].amount);
  const deposits = await mineUntilSwept(chain, second, 2);
  expect(proxy.count("eth_sendRawTransaction")).toBeGreaterThan(0);
  await expectCredited(second, [...owed]);
  const fees = await feesOf(
    chain,
    deposits.map(({ sweep }) => sweep?.hash),
  );
  expect(await chain.balance(env.POOL_ADDRESS)).toBe(3n * ETHER - fees);
});

test("a leader that was only paused finds that it has been replaced, and books nothing twice", async () => {
  const chain = await startChain();
  const env = await settingsFor(chain);
  const first = await spawnService(env);
  await waitFor(() => leads(first));
  const second = await spawnService(env);
  const address = await second.newAddress();
  const store = await openStore(env.DATABASE_URL);
  onTestFinished(() => store.close());
  // Inside a write of our own, so that the paused process does not hold the database's lock.
  await store.write(async () => first.child.kill("SIGSTOP"));
  await chain.pay(address, ETHER);
  await mineUntilSwept(chain, second, 1);

  first.child.kill("SIGCONT");
  await waitFor(() => first.logs.some((line) => line.includes("another worker leads now")));
  await expectCredited(first, [{ address, amount: ETHER }]);
  expect(await first.sweeps()).toMatchObject([{ status: "SUCCESS", attempts: [{ nonce: 0 }] }]);
});

const KILLS = 25;

/** The call at which a kill is set off, and whether the node still gets that call. */
const MOMENTS = [
  { method: "eth_sendRawTransaction", delivered: false },
  { method: "eth_sendRawTransaction", delivered: true },
  { method: /^eth_get(Transaction|Block)Receipts?$/, delivered: true },
  { method: "eth_getTransactionCount", delivered: true },
  { method: "debug_traceBlockByHash", delivered: true },
];

test.each(["top-up", "delegate"])(
  "25 kills during traffic hand out no address twice, and leave the totals exact, with tokens swept by %s",
  async (TOKEN_SWEEP) => {
    const chain = await startChain();
    const payer = await deploy(chain, "Payer");
    const token = await deploy(chain, "Token", "T", 0);
    const proxy = await startProxy(chain);
    const env = await settingsFor(proxy, { CONFIRMATIONS: "2", TOKENS: `${token.address}:1`, TOKEN_SWEEP });
    await chain.pay(walletOf(env, "gas-tank").address, ETHER);
    await chain.automine(false);
    const store = await openStore(env.DATABASE_URL);
    onTestFinished(() => store.close());
    const handedOut: string[] = [];
    const forTokens: string[] = [];
    const owed: Owed[] = [];

    async function askForAddresses({ child, request }: Awaited<ReturnType<typeof spawnService>>) {
      while (!child.killed) {
        const answer = await request("POST", "/create", { chainSigPubKey: "key" }).catch((error) => {
          if (!child.killed) throw error;
        });
        if (answer?.status === 200) handedOut.push(answer.body.address);
        await sleep(50);
      }
    }

    /** Pays the newest address directly, an older one through a contract, and tokens to one from /v1. */
    async function payAndMine() {
      const [newest = "", older = ""] = [handedOut.at(-1), handedOut[owed.length % handedOut.length]];
      const amount = ETHER + BigInt(owed.length);
      await chain.pay(newest, amount);
      await payer.payMany([older], [amount], { value: amount, gasLimit: 100_000 });
      owed.push({ address: newest, amount }, { address: older, amount });
      const holder = forTokens[owed.length % forTokens.length];
      await token.mint(holder, amount, { gasLimit: 100_000 });
      owed.push({ address: holder, amount, token });
      await chain.mine();
    }

    for (let kills = 0; kills < KILLS; kills++) {
      const { method, delivered } = MOMENTS[kills % MOMENTS.length] ?? {};
      const service = await spawnService(env);
      forTokens.push(await waitFor(() => service.newAddress().catch(() => undefined)));
      const asking = Promise.all([askForAddresses(service), askForAddresses(service)]);
      const known = handedOut.length;
      await waitFor(() => handedOut.length > known);
      const trap = proxy.use(async (call, next) => {
        if (!call.method.match(method ?? "")) return next();
        if (!delivered) {
          service.child.kill("SIGKILL");
          throw brokenConnection;
        }
        // A little later each time, so that kills also land inside the work that follows the answer.
        return next().finally(() => setTimeout(() => service.child.kill("SIGKILL"), kills - 1));
      });
      await waitFor(async () => {
        if (service.child.killed) return true;
        if ((await service.wallet()).scanned === (await chain.head())) await payAndMine();
        return false;
      });
      await Promise.all([asking, service.exited]);
      expect(service.child.signalCode).toBe("SIGKILL");
      expect(service.logs.filter((line) => !/"level":[34]0/.test(line))).toEqual([]);
      trap.remove();
      await payAndMine();
      // Ages the dead leader's lease, which saves each restart the wait that the first test here sits out.
      await store.write((db) => db.updateTable("lease").set({ renewed_at: 0 }).execute());
    }

    const service = await spawnService(env);
    const deposits = await mineUntilSwept(chain, service, owed.length);
    expect(new Set(handedOut).size).toBe(handedOut.length);
    const stored = new Set((await service.addresses()).map(({ address }) => address as string));
    expect(handedOut.filter((address) => !stored.has(address))).toEqual([]);
    await expectCredited(service, owed);
    for (const event of ["deposit.success", "deposit.swept.success"])
      expect(await service.events({ event })).toHaveLength(owed.length);
    expect((await service.sweeps()).filter(({ status }) => status !== "SUCCESS")).toEqual([]);
    const fees = await feesOf(
      chain,
      deposits.filter(({ asset }) => !asset.address).map(({ sweep }) => sweep?.hash),
    );
    const owedOf = (asset?: unknown) =>
      total(owed.filter((each) => each.token === asset).map(({ amount }) => amount));
    expect(await chain.balance(env.POOL_ADDRESS)).toBe(owedOf(undefined) - fees);
    expect(await token.balanceOf(env.POOL_ADDRESS)).toBe(owedOf(token));
    expect((await chain.provider.getCode(forTokens[0])) !== "0x").toBe(TOKEN_SWEEP === "delegate");
    await expectAuditPasses(env);
  },
  600_000,
);
