import { getBytes, parseEther, verifyMessage, verifyTypedData } from "ethers";
import { expect, test } from "vitest";
import { IntegratorClient, verifyOwnership, verifyWebhook, WalletClient } from "../../src/client/index.js";
import { randomAddress } from "../support/chain.js";
import { mineUntil, mineUntilSwept, startWorld } from "../support/driving.js";
import { answerChecker } from "../support/openapi.js";
import { startReceiver } from "../support/receiver.js";
import { waitFor } from "../support/wait.js";

async function all<Item>(list: AsyncIterable<Item>) {
  const items: Item[] = [];
  for await (const item of list) items.push(item);
  return items;
}

test("the client, signing with an HMAC, drives every route of both APIs", async () => {
  const contract = randomAddress();
  const { chain, service, env, pool } = await startWorld({
    AUTO_SWEEP: "false",
    ADDRESS_MESSAGE_SIGNING: "true",
    SIGNING_CONTRACTS: contract,
    WEBHOOK_ALLOW_PRIVATE: "true",
  });
  const { url } = service;
  const document = await service.get("/openapi.json");
  const check = answerChecker(document);
  const called: string[] = [];
  const watched: typeof fetch = async (target, init) => {
    const response = await fetch(target, init);
    const [method, text] = [init?.method ?? "", await response.clone().text()];
    check(method, `${target}`, {
      status: response.status,
      contentType: response.headers.get("content-type"),
      text,
    });
    called.push(`${method} ${new URL(`${target}`).pathname}`);
    return response;
  };
  const operator = new IntegratorClient({ url: `${url}/`, apiKey: env.API_KEY, fetch: watched });
  const key = await operator.createApiKey({ name: "all", scopes: ["read", "write", "sign", "admin"] });
  const options = { url, hmac: { id: key.id, secret: key.hmacSecret }, fetch: watched };
  const [api, wallet] = [new IntegratorClient(options), new WalletClient(options)];
  const receiver = await startReceiver();
  const webhook = await api.createWebhook(receiver.url);

  // Addresses and proofs. The two equal requests would be a replay, were they signed alike.
  const proof = await wallet.create("ledger-key", { idempotencyKey: "once" });
  expect(await wallet.create("ledger-key", { idempotencyKey: "once" })).toEqual(proof);
  expect(verifyOwnership({ ...proof, chainSigPubKey: "ledger-key" })).toBe(true);
  const ofContext = await wallet.addressFor("0xabcd");
  const unnamed = await Promise.all([
    api.createAddress(),
    api.createAddress(),
    api.createAddress({}, { idempotencyKey: "once" }),
  ]);
  expect(await api.createAddress({}, { idempotencyKey: "once" })).toEqual(unnamed[2]);
  expect(await api.updateAddress(unnamed[0].address, { reference: "late" })).toMatchObject({
    reference: "late",
  });
  const reference = "Zoë's & co/#1 +%";
  const { address } = await api.createAddress({ reference, metadata: { tier: 1 } });
  expect(await api.address(address)).toMatchObject({ reference, metadata: { tier: 1 } });
  expect(await all(api.addresses({ reference }))).toMatchObject([{ address }]);
  expect((await all(api.addresses({ limit: 2 }))).map((item) => item.address).sort()).toEqual(
    [proof.address, ofContext, ...unnamed.map((item) => item.address), address].sort(),
  );

  // Deposits and sweeps.
  const [first, second] = [
    await chain.pay(proof.address, parseEther("1")),
    await chain.pay(address, parseEther("2")),
  ];
  await mineUntil(chain, service, async () => (await all(api.deposits({ status: "SUCCESS" }))).length === 2);
  expect(await wallet.update({ balance: `${parseEther("2")}` })).toMatchObject([{ address }]);
  const { transaction } = await wallet.collect(proof.address);
  expect(await api.requestSweeps({ address })).toMatchObject([{ address }]);
  await mineUntilSwept(chain, service, 2);
  expect(await wallet.waitForSweep(first, { confirmations: 3 })).toMatchObject({ outHash: transaction });
  expect(await wallet.addressStatus(proof.address)).toMatchObject({ transaction });
  const [{ id, sweep }] = await all(api.deposits({ hash: second }));
  expect(await api.deposit(id)).toMatchObject({ amount: "2", reference });
  expect(await all(api.sweeps({ address }))).toEqual([await api.sweep(sweep.id)]);
  await api.rescan({ hash: second });
  const { id: rescanId } = await api.requestRescan({ hash: `0x${"1".repeat(64)}` });
  expect(await api.cancelRescan(rescanId)).toEqual(await api.rescanStatus(rescanId));
  expect(await all(api.rescans())).toMatchObject([{ hash: second }, { status: "CANCELLED" }]);
  expect(await all(api.surpluses())).toEqual([]);
  for (const settle of [() => api.creditSurplus("none", "1"), () => api.dismissSurplus("none")])
    await expect(settle()).rejects.toMatchObject({ code: "not_found" });
  expect(await api.wallet()).toMatchObject({ pool });
  expect((await api.report({ from: "2020-01-01" })).assets[0]?.swept).toBe(`${await chain.balance(pool)}`);
  expect(await api.reportCsv()).toContain(",closingBalance,");
  expect((await api.summary("hour")).assets[0]?.swept.amountRaw).toBe(`${await chain.balance(pool)}`);

  // Events and webhooks.
  const events = await all(api.events({ limit: 4 }));
  expect(events).toHaveLength(6);
  await waitFor(async () => (await all(api.deliveries(webhook.id))).length === 6);
  expect(await all(api.timeline(id))).toMatchObject(Array(3).fill({ deliveries: [{ status: "SUCCESS" }] }));
  await api.resendEvent(events[0].id, webhook.id);
  const { body, headers } = await waitFor(() => receiver.requests[6]);
  expect(verifyWebhook(webhook.secret, body, headers)).toEqual(events[0]);
  expect(await api.event(events[0].id)).toEqual(events[0]);
  expect(await api.testWebhook(webhook.id)).toMatchObject({ delivered: true });
  await api.resendEvents(webhook.id, new Date(0));
  await waitFor(() => receiver.requests.length === 8 + events.length);
  await api.deleteWebhook(webhook.id);
  expect(await api.webhooks().page()).toEqual({ items: [], nextCursor: null });

  // Holds and salvages.
  await expect(api.holdDeposit(id)).rejects.toMatchObject({ code: "sweep_signed" });
  expect(await api.releaseDeposit(id)).toMatchObject({ held: false });
  const salvage = await api.requestSalvage({ address, token: contract });
  expect(await api.salvage(salvage.id)).toMatchObject({ address });
  expect(await all(api.salvages({ address }))).toMatchObject([{ id: salvage.id }]);
  expect(await api.wallets()).toMatchObject([{ id: "main" }]);

  // Signatures.
  const { signer, chainId } = await api.wallet();
  const domain = { chainId, verifyingContract: contract };
  const [types, message] = [{ Note: [{ name: "value", type: "uint256" }] }, { value: 2n ** 200n }];
  expect(verifyMessage(getBytes("0x1234"), await wallet.sign("0x1234"))).toBe(signer);
  for (const by of [undefined, address]) {
    expect(verifyMessage("hello", (await api.signMessage({ message: "hello" }, by)).hash)).toBe(by ?? signer);
    const { hash } = await api.signTypedData({ domain, types, message }, by);
    expect(verifyTypedData(domain, types, message, hash)).toBe(by ?? signer);
  }

  // Keys.
  const { token } = await api.createToken();
  expect(await all(new IntegratorClient({ url, token }).apiKeys())).toMatchObject([{ id: key.id }]);
  expect((await all(api.apiKeys())).length).toBe(1);
  expect((await api.rotateApiKey(key.id)).hmacSecret).not.toBe(key.hmacSecret);
  await expect(api.wallet()).rejects.toMatchObject({
    name: "ApiError",
    statusCode: 401,
    code: "invalid_auth",
  });
  await operator.revokeApiKey(key.id);

  const uncalled = Object.entries<object>(document.paths)
    .flatMap(([path, operations]) =>
      Object.keys(operations).map((method) => `${method.toUpperCase()} ${path}`),
    )
    .filter(
      (route) => !called.some((call) => new RegExp(`^${route.replace(/\{\w+\}/g, "[^/]+")}$`).test(call)),
    );
  expect(
    uncalled.filter((route) => !/^GET \/(docs|openapi|healthz|readyz|metrics|console)/.test(route)),
  ).toEqual([]);
});

test("a proof for a forwarder verifies with the pool", async () => {
  const { service, pool } = await startWorld({ ADDRESS_KIND: "forwarder" });
  const proof = { ...(await new WalletClient({ url: service.url }).create("key")), chainSigPubKey: "key" };
  expect([verifyOwnership({ ...proof, pool }), verifyOwnership(proof)]).toEqual([true, false]);
});
