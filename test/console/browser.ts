import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium, type Locator } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import type { TestService } from "../support/service.js";

const PATIENCE_MS = 60_000;
const COMMANDS = ["chromium", "chromium-browser", "google-chrome"];
const NO_NETWORKING = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--disable-quic",
  "--no-first-run",
];

const executablePath =
  process.env.CHROMIUM_PATH ||
  (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => COMMANDS.map((command) => join(folder, command)))
    .find((path) => existsSync(path));

if (!executablePath)
  console.warn("Skipped the console's browser tests: no chromium on PATH, and no CHROMIUM_PATH.");

export const browserTest = test.skipIf(!executablePath);

/** Waits until the element is there, and holds this text. */
export function expectText(locator: Locator, text: string) {
  return expect.poll(() => locator.allTextContents().then(String), { timeout: PATIENCE_MS }).toContain(text);
}

/** The console in a browser profile of its own, with a record of every error and request. */
export async function openConsole(service: TestService, viewport = { width: 1200, height: 800 }) {
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", ...NO_NETWORKING] });
  const context = await browser.newContext({ viewport, permissions: ["clipboard-read", "clipboard-write"] });
  onTestFinished(() => browser.close());
  context.setDefaultTimeout(PATIENCE_MS);
  const page = await context.newPage();
  const errors: string[] = [];
  const requests: { url: string; sent: string }[] = [];
  page.on("pageerror", (error) => errors.push(String(error)));
  page.on("console", (message) => {
    if (["error", "warning"].includes(message.type())) errors.push(message.text());
  });
  context.on("request", (request) => {
    const url = request.url();
    requests.push({ url, sent: JSON.stringify([url, request.headers(), request.postData()]) });
  });
  await page.goto(`${service.url}/console`);

  async function offerKey(key: string) {
    await page.getByLabel("API key").fill(key);
    await page.keyboard.press("Enter");
  }

  return {
    page,
    errors,
    requests,
    offerKey,
    region: (name: string) => page.getByRole("region", { name, exact: true }),
    button: (name: string) => page.getByRole("button", { name, exact: true }),
    async signIn(key = service.env.API_KEY ?? "") {
      await offerKey(key);
      await page.getByRole("button", { name: "Sign out" }).waitFor();
    },
    async open(section: string) {
      await page.getByRole("navigation", { name: "Sections" }).getByRole("link", { name: section }).click();
      await page.getByRole("heading", { name: section, level: 1 }).waitFor();
    },
    async search(text: string) {
      await page.getByRole("searchbox").fill(text);
      await page.keyboard.press("Enter");
    },
  };
}
