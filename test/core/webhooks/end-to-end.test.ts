import { parseEther, Wallet } from "ethers";
import fc from "fast-check";
import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import type { Deposit } from "../../../src/client/index.js";
import { startChain } from "../../support/chain.js";
import { caughtUp, mineUntil, mineUntilSwept, startWorld } from "../../support/driving.js";
import { startReceiver, WEBHOOK_SECRET } from "../../support/receiver.js";
import { settingsFor, spawnService } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";

test("with the receiver down, slow, and answering 500 and 302, and the service killed, every event arrives in order", async () => {
  const [chain, receiver] = [await startChain(), await startReceiver()];
  const env = await settingsFor(chain, {
    WEBHOOK_URL: receiver.url,
    WEBHOOK_SECRET,
    WEBHOOK_RETRY_SECONDS: Array(100).fill(1).join(),
  });
  let service = await spawnService(env);
  const attempts = async () => (await service.get("/v1/webhooks/operator/deliveries?limit=1000")).data;

  receiver.setDown(true);
  for (let count = 0; count < 2; count++) await chain.pay(await service.newAddress(), parseEther("1"));
  await mineUntilSwept(chain, service, 2);
  await waitFor(async () => (await attempts()).some(({ error }) => error === "ECONNRESET"));

  // Sweeps go on while the receiver sits on its requests, and the kill finds those still open.
  receiver.behave = () => undefined;
  receiver.setDown(false);
  for (let count = 0; count < 2; count++) await chain.pay(await service.newAddress(), parseEther("1"));
  const deposits = await mineUntilSwept(chain, service, 4);
  await waitFor(() => receiver.requests.length >= 4);
  await service.stop("SIGKILL");

  const faults = new Map(deposits.map(({ id }) => [id, [500, 200, 302]]));
  receiver.behave = ({ event }) => faults.get(event.data.id as string)?.shift() ?? 200;
  service = await spawnService(env);
  await waitFor(async () => (await service.get("/v1/webhooks")).data[0].backlog === 0);

  const events = await service.events();
  for (const { id } of deposits) {
    const own = events.filter(({ data }) => data.id === id);
    expect(own.map(({ event }) => event)).toEqual([
      "deposit.pending",
      "deposit.success",
      "deposit.swept.success",
    ]);
    expect(receiver.taken().filter(({ data }) => data.id === id)).toEqual(own);
    // No event was even tried before the one ahead of it was taken.
    const tried = receiver.requests
      .filter(({ event }) => event.data.id === id)
      .map(({ event }) => event.data.revision);
    expect(tried).toEqual(tried.toSorted((a, b) => Number(a) - Number(b)));
  }
  for (const { body, headers, path, event } of receiver.requests) {
    expect([path, new Webhook(WEBHOOK_SECRET).verify(body, headers)]).toEqual(["/hook", event]);
  }
  expect(new Set((await attempts()).map(({ statusCode }) => statusCode))).toEqual(
    new Set([null, 500, 302, 200]),
  );
});

/** The rule that the docs give to consumers. */
function balanceAfter(reports: Deposit[]) {
  const newest = new Map<string, Deposit>();
  for (const report of reports) {
    if (report.revision > (newest.get(report.id)?.revision ?? 0)) newest.set(report.id, report);
  }
  return [...newest.values()].reduce(
    (sum, { status, amountRaw }) => (status === "SUCCESS" ? sum + BigInt(amountRaw) : sum),
    0n,
  );
}

test("the revision rule gives the right balance through a success, a deep reorg and a second success, in any order", async () => {
  const receiver = await startReceiver();
  const { chain, service } = await startWorld({ WEBHOOK_URL: receiver.url, WEBHOOK_SECRET });
  const value = parseEther("1.5");
  const payer = Wallet.createRandom(chain.provider);
  await chain.pay(payer.address, parseEther("2"));
  const payment = await payer.signTransaction(
    await payer.populateTransaction({ to: await service.newAddress(), value }),
  );
  const fork = await chain.head();

  async function expectBalance(balance: bigint) {
    const events = await service.events();
    await waitFor(() => receiver.taken().length >= events.length);
    const reports = receiver.taken().map(({ data }) => data as unknown as Deposit);
    const repeated = [...reports, ...reports, ...reports];
    fc.assert(
      fc.property(
        fc.shuffledSubarray(repeated, { minLength: repeated.length }),
        (order) => balanceAfter(order) === balance,
      ),
      { seed: 4, numRuns: 200 },
    );
  }

  await chain.rpc("eth_sendRawTransactionSync", payment);
  const [deposit] = await mineUntilSwept(chain, service, 1);
  await expectBalance(value);

  await chain.rpc("anvil_reorg", (await chain.head()) - fork, []);
  await caughtUp(chain, service);
  await mineUntil(chain, service, async () => (await service.deposits())[0]?.status === "FAILED");
  await expectBalance(0n);

  await chain.rpc("eth_sendRawTransactionSync", payment);
  expect(await mineUntilSwept(chain, service, 1)).toMatchObject([{ id: deposit?.id }]);
  await expectBalance(value);
  const names = receiver
    .taken()
    .map(({ event }) => event)
    .filter((name) => !name.includes("swept"));
  expect(names).toEqual([
    "deposit.pending",
    "deposit.success",
    "deposit.failed",
    "deposit.pending",
    "deposit.success",
  ]);
});
