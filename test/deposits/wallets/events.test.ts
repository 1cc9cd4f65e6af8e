import { expect, test } from "vitest";
import { IntegratorClient } from "../../../src/client/index.js";
import { mineUntilSwept } from "../../support/driving.js";
import { diagnose } from "../../support/operator.js";
import { startReceiver, WEBHOOK_SECRET } from "../../support/receiver.js";
import { waitFor } from "../../support/wait.js";
import { ETH, startBoth, twoChains } from "./two-chains.js";

test("a consumer gets only main's events, unless it asks for more", async () => {
  const [operator, plain, chosen] = await Promise.all([startReceiver(), startReceiver(), startReceiver()]);
  const { main, polygon, env } = await twoChains({
    WEBHOOK_URL: operator.url,
    WEBHOOK_SECRET,
    WEBHOOK_ALLOW_PRIVATE: "true",
  });
  const { service, second } = await startBoth(env);
  const warnings = async () => (await diagnose(env)).checks.filter(({ check }) => check.endsWith("webhooks"));
  const api = new IntegratorClient({ url: service.url, apiKey: env.API_KEY });
  const forMain = await api.createWebhook(plain.url);
  expect(await warnings()).toMatchObject([{ check: "polygon: webhooks", status: "warn" }]);
  expect((await api.forWallet("polygon").createWebhook(chosen.url)).wallets).toEqual(["polygon"]);
  expect(await warnings()).toEqual([]);

  const address = await service.newAddress();
  await polygon.pay(address, ETH);
  await mineUntilSwept(polygon, second, 1);
  await api.forWallet("polygon").signMessage({ message: "hello" });
  expect(await service.get("/v1/events")).toMatchObject({ data: [], meta: { nextCursor: "0" } });
  await main.pay(address, ETH);
  await mineUntilSwept(main, service, 1);

  const origins = (events: { data: object }[]) =>
    events.map(({ data }) => `${data.walletId} ${data.chainId}`);
  const [ofMain, ofSecond] = [Array(3).fill("main 31337"), Array(4).fill("polygon 137")];
  expect(origins(await service.events())).toEqual(ofMain);
  expect(origins(await service.events({ event: "deposit.success" }))).toEqual(["main 31337"]);
  expect(origins((await api.forWallet("polygon").events().page()).items)).toEqual(ofSecond);
  for (const wallets of ["*", "main,polygon"])
    expect(origins(await service.events({ wallets }))).toEqual([...ofSecond, ...ofMain]);
  await waitFor(async () => (await api.webhooks().page()).items.every(({ backlog }) => backlog === 0));
  expect(
    [operator, plain, chosen].map(({ requests }) => origins(requests.map(({ event }) => event))),
  ).toEqual([ofMain, ofMain, ofSecond]);

  const [event] = await service.events({ wallets: "polygon" });
  await expect(api.resendEvent(event.id, forMain.id)).rejects.toMatchObject({ code: "no_webhooks" });
  expect((await api.resendEvent(event.id)).webhookIds).toHaveLength(1);
  await expect(api.createWebhook(plain.url, ["polygn"])).rejects.toMatchObject({ code: "invalid_wallets" });
  expect((await service.request("GET", "/v1/events?wallets=")).status).toBe(400);

  await service.stop();
  const again = await startBoth({ ...env, WEBHOOK_WALLETS: "*" });
  await polygon.pay(address, ETH);
  await waitFor(() => operator.requests.at(-1)?.event.data.walletId === "polygon");
  expect((await again.service.get("/v1/webhooks")).data[0]).toMatchObject({ id: "operator", wallets: ["*"] });
});
