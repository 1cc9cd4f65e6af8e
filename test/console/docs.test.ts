import { expect } from "vitest";
import { startWorld } from "../support/driving.js";
import { browserTest, expectText, openConsole } from "./browser.js";

browserTest("/docs shows every route, can call one, and asks no other host", async () => {
  const { service } = await startWorld();
  const { page, errors, requests } = await openConsole(service, { width: 390, height: 800 });
  await page.goto(`${service.url}/docs`);
  await page.locator(".opblock").first().waitFor();
  const shown = await page
    .locator(".opblock-summary-path")
    .evaluateAll((paths) => paths.map((path) => path.dataset.path));
  const { paths, webhooks } = await service.get("/openapi.json");
  expect(new Set(shown)).toEqual(new Set(Object.keys({ ...paths, ...webhooks })));

  const route = page.locator(".opblock", { hasText: "/healthz" });
  await route.locator(".opblock-summary-control").click();
  await route.getByRole("button", { name: "Try it out" }).click();
  await route.getByRole("button", { name: "Execute" }).click();
  await expectText(route.locator(".live-responses-table .response-col_status"), "200");
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(390);
  expect(
    requests.filter(({ url }) => !url.startsWith(`${service.url}/`) && !url.startsWith("data:")),
  ).toEqual([]);
  expect(errors).toEqual([]);
});
