import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { MODULES } from "../../src/features.js";
import { startChain } from "../support/chain.js";
import { commandPath } from "../support/command.js";
import { mineUntilSwept } from "../support/driving.js";
import { settingsFor, spawnService } from "../support/service.js";
import { folderWith } from "../support/settings.js";

/** Files below `dist`, and packages. A package counts where we import it, since `@scure/bip32` has its own use for one. */
const ONLY_FOR_MODULES = [
  "signing/tron.js",
  "signing/solana.js",
  "signing/solana-transactions.js",
  "signing/message-wallet.js",
  "@scure/base",
];

const HOOKS = {
  "register.mjs": `import { register } from "node:module"; register("./hooks.mjs", import.meta.url);`,
  "hooks.mjs": `import { appendFileSync } from "node:fs";
    export async function resolve(specifier, context, next) {
      const resolved = await next(specifier, context);
      const line = JSON.stringify({ specifier, parent: context.parentURL, url: resolved.url });
      appendFileSync(new URL("imports.jsonl", import.meta.url), line + "\\n");
      return resolved;
    }`,
};

const dist = new URL("..", pathToFileURL(commandPath)).href;

/** What the built command imports from its start until it has swept a deposit and stopped. */
async function importedWith(modules: string[]) {
  const [chain, folder] = [await startChain(), folderWith(HOOKS)];
  const NODE_OPTIONS = `--import=${pathToFileURL(join(folder, "register.mjs"))}`;
  const service = await spawnService(await settingsFor(chain, { MODULES: modules.join(), NODE_OPTIONS }));
  await chain.pay(await service.newAddress(), 10n ** 18n);
  await mineUntilSwept(chain, service, 1);
  await service.request("GET", "/v1/wallets/tron/addresses");
  expect(await service.stop()).toBe(0);
  return readFileSync(join(folder, "imports.jsonl"), "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line))
    .filter(({ parent }) => parent?.startsWith(dist))
    .map(({ specifier, url }): string => (url.startsWith(dist) ? url.slice(dist.length) : specifier));
}

test("a module's files and packages are loaded only while it is on", async () => {
  // The start with all of them also shows that no two ask for one key.
  const [off, on] = await Promise.all([importedWith([]), importedWith(Object.keys(MODULES))]);
  expect(ONLY_FOR_MODULES.filter((name) => off.includes(name))).toEqual([]);
  expect(on).toEqual(expect.arrayContaining(ONLY_FOR_MODULES));
  // So that a new module cannot be left out of the list.
  const unlisted = on.filter((name) => !off.includes(name) && !ONLY_FOR_MODULES.includes(name));
  expect(unlisted.filter((name) => !/^(core\/|node:|@noble\/hashes\/)/.test(name))).toEqual([]);
});
