import { execFile, spawn } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { parseEther } from "ethers";
import { expect, onTestFinished, test } from "vitest";
import { startChain } from "../support/chain.js";
import { temporaryFolder } from "../support/database.js";
import { feesOf, mineUntilSwept } from "../support/driving.js";
import { httpClient } from "../support/http-client.js";
import { settingsFor } from "../support/service.js";
import { waitFor } from "../support/wait.js";

const checkout = fileURLToPath(new URL("../..", import.meta.url));
const run = (cwd: string, file: string, ...args: string[]) =>
  promisify(execFile)(file, args, { cwd, maxBuffer: 2 ** 26 });

async function install(source: string) {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "package.json"), JSON.stringify({ private: true, type: "module" }));
  await run(folder, "npm", "install", source);
  return { folder, command: join(folder, "node_modules/.bin/deposit-proxy") };
}

async function expectToSweep({ folder, command }: Awaited<ReturnType<typeof install>>) {
  const chain = await startChain();
  const env = await settingsFor(chain);
  const child = spawn(command, ["serve"], { cwd: folder, env: { PATH: process.env.PATH, ...env } });
  onTestFinished(() => void child.kill("SIGKILL"));
  let output = "";
  child.stdout.on("data", (chunk) => {
    output += chunk;
  });
  const url = await waitFor(() => /"url":"(.+?)"/.exec(output)?.[1]);
  const service = { url, env, logs: [], ...httpClient(url, env.API_KEY) };

  await chain.pay(await service.newAddress(), parseEther("1"));
  const [deposit] = await mineUntilSwept(chain, service, 1);
  expect(await chain.balance(env.POOL_ADDRESS)).toBe(
    parseEther("1") - (await feesOf(chain, [deposit?.sweep?.hash])),
  );

  const page = await (await fetch(`${url}/console`)).text();
  const script = await fetch(
    new URL(/<script[^>]* src="(.+?)"/.exec(page)?.[1] ?? "missing", `${url}/console`),
  );
  expect([script.status, script.headers.get("content-type")]).toEqual([
    200,
    expect.stringContaining("javascript"),
  ]);
}

test("the tarball holds only what runs, and takes a deposit to the pool", async () => {
  const destination = temporaryFolder();
  const { stdout } = await run(checkout, "npm", "pack", "--json", "--pack-destination", destination);
  const [{ filename, files }] = JSON.parse(stdout);
  const shipped =
    /^(package\.json|README\.md|LICENSE|\.env\.example|dist\/.+\.js|dist\/(console|docs|client-cjs)\/.+|dist\/client\/.+\.d\.ts)$/;
  expect(files.filter(({ path }: { path: string }) => !shipped.test(path))).toEqual([]);

  const installed = await install(join(destination, filename));
  const { folder, command } = installed;
  await expectToSweep(installed);

  const program = [
    'import { type Deposit, IntegratorClient } from "eth-deposit-proxy/client";',
    'export const status = (): Promise<Deposit["status"]> =>',
    '  new IntegratorClient({ url: "" }).deposit("").then((deposit) => deposit.status);',
    "console.log(typeof IntegratorClient);",
  ];
  writeFileSync(join(folder, "use.ts"), program.join("\n"));
  await run(folder, join(checkout, "node_modules/.bin/tsc"), "--strict", "--module", "nodenext", "use.ts");
  expect((await run(folder, process.execPath, "use.js")).stdout).toBe("function\n");

  await expect(run(folder, command, "demo", "--once")).rejects.toMatchObject({
    code: 2,
    stderr: expect.stringContaining("npm install @foundry-rs/anvil"),
  });
  const { devDependencies } = JSON.parse(readFileSync(join(checkout, "package.json"), "utf8"));
  await run(folder, "npm", "install", `@foundry-rs/anvil@${devDependencies["@foundry-rs/anvil"]}`);
  expect((await run(folder, command, "demo", "--once")).stdout).toContain("swept");
});

test("installed from a git URL, the command takes a deposit to the pool", async () => {
  await expectToSweep(await install(`git+${pathToFileURL(checkout).href}`));
});
