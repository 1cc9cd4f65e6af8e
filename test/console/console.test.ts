import { parseEther } from "ethers";
import { expect } from "vitest";
import { randomAddress, startChain } from "../support/chain.js";
import { deploy } from "../support/contracts.js";
import { mineUntil, mineUntilSwept, startWorld } from "../support/driving.js";
import { startReceiver, WEBHOOK_SECRET } from "../support/receiver.js";
import { settingsFor, startService } from "../support/service.js";
import { waitFor } from "../support/wait.js";
import { browserTest, expectText, openConsole } from "./browser.js";

browserTest(
  "an operator finds a deposit by its hash, watches it become swept, and resends a webhook",
  async () => {
    const receiver = await startReceiver(() => 503);
    const { chain, service, env } = await startWorld({
      WEBHOOK_URL: receiver.url,
      WEBHOOK_SECRET,
      WEBHOOK_RETRY_SECONDS: "3600",
    });
    const hash = await chain.pay(await service.newAddress(), parseEther("1234.000000000000000001"));
    await waitFor(async () => (await service.get("/v1/webhooks")).data[0].lastDelivery);
    const { page, signIn, region, button, errors, requests } = await openConsole(service);

    await signIn();
    await expectText(region("Needs a person"), "Webhooks to WEBHOOK_URL fail");
    await page.keyboard.press("/");
    await page.keyboard.insertText(hash);
    await page.keyboard.press("Enter");
    await expectText(region("Where it is"), "1,234.000000000000000001 ETH Confirming");

    const [deposit] = await mineUntilSwept(chain, service, 1);
    await expectText(region("Where it is"), "In the pool, with");
    await expectText(
      region("Timeline").getByRole("heading", { level: 3 }),
      "Seen,Confirmed,Sweep sent,Swept",
    );
    await button("Copy the sweep's hash").click();
    await expectText(page.getByRole("status"), "Copied");
    expect(await page.evaluate("navigator.clipboard.readText()")).toBe(deposit?.sweep?.hash);

    const firstEvent = region("Webhook deposit.pending");
    await expectText(firstEvent, "HTTP 503");
    receiver.behave = () => 200;
    expect(receiver.taken()).toEqual([]);
    await firstEvent.getByRole("button", { name: "Resend" }).click();
    await expectText(firstEvent, "DeliveredWEBHOOK_URL HTTP 200");
    expect(receiver.taken()[0]).toMatchObject({ event: "deposit.pending", data: { hash } });

    await page.reload();
    await expectText(region("Where it is"), "Swept");
    const stored = async () =>
      JSON.stringify([
        await page.context().storageState({ indexedDB: true }),
        await page.evaluate("[{ ...sessionStorage }, location.href, history.state]"),
      ]);
    expect(await stored()).toContain("token");
    expect(await stored()).not.toContain(env.API_KEY);
    await button("Sign out").click();
    await page.getByLabel("API key").waitFor();
    expect(await stored()).not.toContain("token");

    const withKey = requests.filter(({ sent }) => sent.includes(env.API_KEY));
    expect(withKey.map(({ url }) => url)).toEqual([`${service.url}/v1/tokens`]);
    const outside = requests.filter(({ url }) => !/^\/(console|v1\/)/.test(url.replace(service.url, "")));
    expect(outside).toEqual([]);
    expect(errors).toEqual([]);
  },
);

browserTest(
  "markup in a reference, in metadata and in a token's symbol shows as text, on a phone too",
  async () => {
    const [reference, note, symbol] = ["reference", "note", "symbol"].map(
      (name) => `<b id=${name}>${name}</b><img src=x onerror=alert(1)>`,
    ) as [string, string, string];
    const chain = await startChain();
    const token = await deploy(chain, "Token", symbol, 6);
    const service = await startService(await settingsFor(chain, { TOKENS: `${token.address}:25` }));
    await token.mint(await service.newAddress({ reference, metadata: { note } }), 12_500_000n);
    await mineUntil(chain, service, async () => (await service.sweeps())[0]?.reason === "below_minimum");
    const { page, signIn, open, search, region, errors } = await openConsole(service, {
      width: 360,
      height: 740,
    });

    async function expectShown(...texts: string[]) {
      for (const text of texts) await expectText(page.getByRole("main"), text);
      expect(await page.locator("main b, main img").count()).toBe(0);
      expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
    }

    await signIn();
    await expectShown(symbol, "1 sweep waiting", "below the token's minimum");
    expect(await page.locator('td[data-name="Waiting"]').allTextContents()).toEqual(["0", "12.5"]);
    await open("Sweeps");
    await expectShown(symbol, "below_minimum");
    await open("Addresses");
    await expectShown(reference, symbol);
    await search(reference);
    await expectShown(reference, note, symbol);
    await region("Deposits").getByRole("link", { name: "12.5" }).click();
    await expectShown("Still at the deposit address", reference, note, symbol);
    await search(note);
    await expectShown("No address has this reference", note);
    expect(errors).toEqual([]);
  },
);

browserTest(
  "an operator makes an address, sees its deposit arrive, sweeps it and asks for a rescan",
  async () => {
    const { chain, service, pool } = await startWorld({ AUTO_SWEEP: "false" });
    const { page, signIn, open, search, region, button, errors } = await openConsole(service);
    await signIn();

    await button("New address").click();
    await page.getByRole("textbox", { name: "Reference" }).fill("customer-7");
    await page.getByLabel("Metadata").fill("{plan");
    await button("Make address").click();
    await expectText(page.getByRole("alert"), "must be a JSON object");
    await page.getByLabel("Metadata").fill('{"plan": "gold"}');
    await button("Make address").click();
    await expectText(region("Deposits"), "No deposits yet");
    const [made] = await service.addresses();
    expect(made).toMatchObject({ reference: "customer-7", metadata: { plan: "gold" } });
    await page.getByRole("img", { name: `QR code of ${made?.paymentUri}` }).waitFor();

    await chain.pay(made?.address ?? "", parseEther("2"));
    await mineUntil(chain, service, async () => (await service.sweeps())[0]?.reason === "auto_sweep_off");
    await expectText(region("Deposits"), "2 ETH");
    await button("Sweep now").click();
    await button("Sweep").click();
    await expectText(page.getByRole("status"), "1 sweep sent");
    const [deposit] = await mineUntilSwept(chain, service, 1);
    expect(await chain.balance(pool)).toBeGreaterThan(parseEther("1.99"));

    await search(`https://explorer.example/tx/${deposit?.sweep?.hash}`);
    await expectText(region("Attempts"), "Nonce 0, mined");
    await search(randomAddress());
    await expectText(page.getByRole("main"), "not one of your deposit addresses");
    await search(made?.address.toLowerCase() ?? "");
    await expectText(region("Details"), "customer-7");

    await open("Deposits");
    await button("Rescan").click();
    await page.getByLabel("range of blocks").fill("1-3");
    const asked = page.waitForRequest(/rescan/);
    await page.keyboard.press("Enter");
    expect((await asked).postDataJSON()).toEqual({ fromBlock: 1, toBlock: 3 });
    await expectText(page.getByRole("status"), "The rescan is queued");
    expect(errors).toEqual([]);
  },
);

browserTest(
  "a key shows only the buttons of its scopes, and a lapsed sign-in goes on where it was",
  async () => {
    const { service, env } = await startWorld();
    const newKey = async (scope: string) =>
      (await service.post("/v1/api-keys", { name: scope, scopes: [scope] })).data;
    const [reader, writer] = [await newKey("read"), await newKey("write")];
    for (let number = 1; number <= 26; number++)
      await service.newAddress({ reference: `customer-${number}` });
    const { page, offerKey, signIn, open, button } = await openConsole(service);
    const alert = page.getByRole("alert");

    await offerKey(`not-${env.API_KEY}`);
    await expectText(alert, "unknown or revoked");
    await offerKey(writer.key);
    await expectText(alert, 'needs a key with the scope "read"');

    await signIn(reader.key);
    expect(await page.getByRole("link", { name: "Webhooks" }).count()).toBe(0);
    for (const section of ["Deposits", "Sweeps", "Addresses"]) {
      await open(section);
      expect(await page.getByRole("button", { name: /Rescan|Sweep all|New address/ }).count()).toBe(0);
    }
    await expectText(page.locator("tbody tr").first(), "customer-26");
    await button("Older").click();
    await expect
      .poll(() => page.locator(".reference").allTextContents(), { timeout: 60_000 })
      .toEqual(["customer-1"]);

    await service.request("DELETE", `/v1/api-keys/${reader.id}`);
    await expectText(page.getByRole("main"), "Your sign-in has ended");
    await signIn();
    await page.getByRole("heading", { name: "Addresses" }).waitFor();
    await button("New address").waitFor();

    await expectText(page.locator("tbody"), "customer-26");
    await service.stop();
    await expectText(alert, "The service does not answer. What you see may be out of date");
    await expectText(page.locator("tbody"), "customer-26");
  },
);
