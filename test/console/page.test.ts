import { expect, test } from "vitest";
import { startWorld } from "../support/driving.js";

test("the page and all that it links are open to anyone, under a policy that allows no inline code", async () => {
  const { service } = await startWorld();
  const page = await fetch(`${service.url}/console/`);
  expect(page.url).toBe(`${service.url}/console`);
  const policy = page.headers.get("content-security-policy") ?? "";
  expect(policy).toMatch(/default-src 'none'.*frame-ancestors 'none'/);
  expect(policy).not.toMatch(/unsafe|\*|:/);

  const links = [...(await page.text()).matchAll(/(?:href|src)="([^"]+)"/g)];
  const answers = await Promise.all(links.map(([, link = ""]) => fetch(new URL(link, page.url))));
  expect(answers.map(({ status, headers }) => `${status} ${headers.get("content-type")}`)).toEqual([
    "200 image/svg+xml",
    "200 text/css; charset=utf-8",
    "200 text/javascript; charset=utf-8",
  ]);
});
