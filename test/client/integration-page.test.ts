import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { text } from "node:stream/consumers";
import { parseEther, verifyMessage } from "ethers";
import { expect, onTestFinished, test } from "vitest";
import { startChain } from "../support/chain.js";
import { runCommand } from "../support/command.js";
import { temporaryFolder } from "../support/database.js";
import { mineUntil, mineUntilSwept, startWorld } from "../support/driving.js";
import { WEBHOOK_SECRET } from "../support/receiver.js";
import { type Env, settingsFor, startService } from "../support/service.js";
import { waitFor } from "../support/wait.js";

const PAGE = readFileSync("docs/integration.md", "utf8");
const SCRIPTS = [...PAGE.matchAll(/^```js\n(\/\/ (\S+)\n.*?)^```/gms)].map(([, code, name]) => ({
  name,
  code,
}));

/** A reader's folder: the page's scripts, and the two packages that it says to install. */
function readersProject() {
  const cwd = temporaryFolder();
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(resolve("."), join(cwd, "node_modules/eth-deposit-proxy"));
  symlinkSync(resolve("node_modules/better-sqlite3"), join(cwd, "node_modules/better-sqlite3"));
  for (const { name, code } of SCRIPTS) writeFileSync(join(cwd, name), code);

  function start(env: Env, ...args: string[]) {
    const child = spawn(process.execPath, args, { cwd, env });
    onTestFinished(() => void child.kill("SIGKILL"));
    return child;
  }
  async function run(env: Env, ...args: string[]) {
    const child = start(env, ...args);
    const [stdout, stderr] = await Promise.all([
      text(child.stdout),
      text(child.stderr),
      once(child, "close"),
    ]);
    expect(child.exitCode, stderr).toBe(0);
    return stdout.trim();
  }
  return { cwd, start, run };
}

test("the tests below cover every script on the page", () => {
  expect(SCRIPTS.map(({ name }) => name).join(" ")).toBe(
    "wallet.mjs books.mjs address.mjs receiver.mjs balance.mjs catch-up.mjs",
  );
  expect(PAGE.match(/^```js/gm)).toHaveLength(SCRIPTS.length);
});

test("the wallet's script ends with a claim that a ledger would accept", async () => {
  const { chain, service, pool } = await startWorld();
  const wallet = readersProject().start({ SERVICE_URL: service.url }, "wallet.mjs", "LedgerKey58");
  const output = text(wallet.stdout);
  const prompt = String(await once(wallet.stderr, "data"));
  expect(prompt).toMatch(/^Pay 0x/);

  const hash = await chain.pay(prompt.slice(4, 46), parseEther("1"));
  await mineUntil(chain, service, async () => (await service.get(`/status/${hash}`)).outConfirmations >= 13);
  wallet.stdin.end(`${hash}\n`);
  const { outHash, signature } = JSON.parse(await output);
  expect(await chain.provider.getTransaction(outHash)).toMatchObject({
    from: verifyMessage("LedgerKey58", signature),
    to: pool,
    data: "0x",
  });
});

test("the exchange's scripts credit a deposit once, by webhook and from the log", async () => {
  const { cwd, start, run } = readersProject();
  const receiver = start({ WEBHOOK_SECRET, RECEIVER_PORT: "0" }, "receiver.mjs");
  const WEBHOOK_URL = `http://127.0.0.1:${Number(String(await once(receiver.stdout, "data")))}/`;
  const chain = await startChain();
  const service = await startService(await settingsFor(chain, { WEBHOOK_URL, WEBHOOK_SECRET }));
  const command = /^deposit-proxy (api-key .*)$/m.exec(PAGE)?.[1]?.split(" ") ?? [];
  const { key } = JSON.parse((await runCommand(command, { env: service.env })).stdout);
  const env = { SERVICE_URL: service.url, SERVICE_KEY: key };
  const balance = () => run({}, "balance.mjs", "customer-7");

  const address = await run(env, "address.mjs", "customer-7");
  const amount = parseEther("12.000000000000000001");
  await chain.pay(address, amount);
  const delivered = (count: number) =>
    waitFor(
      async () =>
        (await service.get("/v1/webhooks/operator/deliveries?status=SUCCESS")).data.length === count,
    );
  await delivered(1);
  expect(await balance()).toBe("0");
  await mineUntilSwept(chain, service, 1);
  const [pending] = await service.events();
  await service.post(`/v1/events/${pending?.id}/resend`);
  await delivered(4);
  expect(await balance()).toBe(`${amount}`);
  expect((await fetch(WEBHOOK_URL, { method: "POST", body: JSON.stringify(pending) })).status).toBe(400);

  receiver.kill();
  await once(receiver, "close");
  rmSync(join(cwd, "books.db"));
  expect(await run(env, "address.mjs", "customer-7")).toBe(address);
  await run(env, "catch-up.mjs");
  await run(env, "catch-up.mjs");
  expect(await balance()).toBe(`${amount}`);
});

test("the page's books find a token by its address in either case", async () => {
  const token = "0xA0b86991c6218b36c1d19D4a2e9Eb0cE3606eB48";
  const data = {
    id: "d",
    revision: 1,
    status: "SUCCESS",
    recipientAddress: "0x1",
    asset: { address: token },
    amountRaw: "5",
  };
  const script = `
    import { balanceOf, book, db } from "./books.mjs";
    db.exec("insert into addresses values ('0x1', 'customer-7')");
    book(${JSON.stringify({ event: "deposit.success", data })});
    console.log(["${token}", "${token.toLowerCase()}", "native"].map((asset) => balanceOf("customer-7", asset)).join());`;
  expect(await readersProject().run({}, "--input-type=module", "--eval", script)).toBe("5,5,0");
});
