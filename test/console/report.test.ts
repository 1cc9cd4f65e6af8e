import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { monthOf, periodOf } from "../../src/console/periods.js";
import { startChain } from "../support/chain.js";
import { mineUntilSwept } from "../support/driving.js";
import { W } from "../support/http-client.js";
import { settingsFor, startService } from "../support/service.js";
import { browserTest, expectText, openConsole } from "./browser.js";

test("a month's last day is part of its period, over a new year and a leap day", () => {
  expect(periodOf(monthOf(new Date("2026-01-31T23:59:59Z"), -1))).toEqual({
    from: "2025-12-01",
    to: "2026-01-01",
  });
  expect(monthOf(new Date("2028-03-31T00:00:00Z"), -1)).toEqual({ first: "2028-02-01", last: "2028-02-29" });
});

browserTest("an accountant reads January's report on a phone, and downloads it", async () => {
  const chain = await startChain(["--timestamp", String(Date.parse("2026-01-31T23:00:00Z") / 1000)]);
  await chain.mine();
  const service = await startService(await settingsFor(chain));
  await chain.pay(await service.newAddress(), 1_500_000_000_000_000_001n);
  await mineUntilSwept(chain, service, 1);
  const { page, signIn, open, button, region, errors } = await openConsole(service, {
    width: 360,
    height: 740,
  });
  await signIn();
  await open("Report");
  async function show(first: string, last: string) {
    await page.getByLabel("First day").fill(first);
    await page.getByLabel("Last day").fill(last);
    await button("Show").click();
  }
  await show("2026-01-31", "2026-01-01");
  await expectText(page.getByRole("alert"), "The last day is before the first.");
  await show("2026-01-01", "2026-01-31");
  await expectText(region("ETH on deposit addresses"), "Deposits1.500000000000000001");
  await expectText(page.getByRole("main"), "This period is not over.");
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);

  const [download] = await Promise.all([page.waitForEvent("download"), button("Download CSV").click()]);
  expect(download.suggestedFilename()).toBe("report-main-2026-01-01-to-2026-01-31.csv");
  expect(await text(await download.createReadStream())).toBe(
    await service.get(`${W}/report?from=2026-01-01&to=2026-02-01&format=csv`),
  );
  expect(errors).toEqual([]);
});
