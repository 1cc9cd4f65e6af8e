import { expect } from "vitest";
import { ETH, startBoth, twoChains } from "../deposits/wallets/two-chains.js";
import { deploy } from "../support/contracts.js";
import { mineUntil, mineUntilSwept } from "../support/driving.js";
import { walletOf } from "../support/service.js";
import { browserTest, expectText, openConsole } from "./browser.js";

browserTest(
  "an operator finds a payment on another chain, holds and releases it, and salvages an NFT",
  async () => {
    const { polygon, env } = await twoChains();
    const collectible = await deploy(polygon, "Collectible");
    const { service, second } = await startBoth(env);
    const address = await service.newAddress();
    await polygon.pay(walletOf(env, "gas-tank").address, ETH);
    await collectible.mint(address, 42n);
    const hash = await polygon.pay(address, 2n * ETH);
    const { page, signIn, search, open, region, button, errors } = await openConsole(service);

    await signIn();
    await search(hash);
    await expectText(page.getByRole("main"), "No deposit or sweep has this hash");
    await page.getByLabel("Chain").selectOption("polygon");
    await expectText(region("Where it is"), "2 POL Confirming");
    await button("Hold").click();
    await button("Hold deposit").click();
    await button("Release").waitFor();
    await mineUntil(polygon, second, async () => (await second.deposits())[0].status === "SUCCESS");
    await expectText(region("Where it is"), "Kept at the deposit address. It is held on request.");

    await open("Overview");
    await expectText(region("Needs a person"), "1 deposit held");
    await region("Needs a person").getByRole("link").first().click();
    await page.getByRole("link", { name: "2 POL" }).click();
    await button("Release").click();
    await button("Release deposit").click();
    await mineUntilSwept(polygon, second, 1);
    await expectText(
      region("Timeline").getByRole("heading", { level: 3 }),
      "Seen,Held,Confirmed,Released,Sweep sent,Swept",
    );

    await open("Salvages");
    await button("Salvage").click();
    await page.getByLabel("Deposit address").fill(address);
    await page.getByLabel("Token contract").fill(collectible.address);
    await page.getByLabel("Token id").fill("42");
    await button("Send to the pool").click();
    await mineUntil(
      polygon,
      second,
      async () => (await second.events({ wallets: "polygon", event: "salvage.success" }))[0],
    );
    await expectText(page.getByRole("table"), "In the pool");
    expect(await collectible.ownerOf(42n)).toBe(env.POLYGON_POOL_ADDRESS);
    await page.setViewportSize({ width: 360, height: 700 });
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
    expect(errors).toEqual([]);
  },
);
