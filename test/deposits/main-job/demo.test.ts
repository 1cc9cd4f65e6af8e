import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { commandPath } from "../../support/command.js";
import { temporaryFolder } from "../../support/database.js";
import { waitFor } from "../../support/wait.js";

test("the demo sweeps a coin, a token and a payment on the wrong chain, stays up, and leaves nothing behind when stopped", async () => {
  const scratch = temporaryFolder();
  // The user's own settings must not leak into it.
  const env = { PATH: process.env.PATH, TMPDIR: scratch, POOL_ADDRESS: "not an address" };
  const demo = spawn(process.execPath, [commandPath, "demo"], { env, stdio: ["ignore", "pipe", "inherit"] });
  onTestFinished(() => void demo.kill());
  let output = "";
  demo.stdout.on("data", (chunk) => {
    output += chunk;
  });
  await waitFor(() => output.includes("one more ETH"), 100_000);
  expect(output).toMatch(/swept: .* 1\.49\d+ ETH/);
  expect(output).toMatch(/swept: .* 250 /);
  expect(output).toMatch(/credited: 0\.7 ETH in the wallet "other"\n.*own pool has 0\.69\d+ ETH/);

  const printed = (pattern: RegExp) => pattern.exec(output)?.[1] ?? "";
  const status = printed(/curl (\S+\/status\/\S+)/);
  expect(await (await fetch(status)).json()).toMatchObject({ outHash: printed(/sweep sent: (\S+)/) });

  demo.kill("SIGINT");
  expect(await once(demo, "close")).toEqual([0, null]);
  await expect(fetch(printed(/Local chain: (\S+)/))).rejects.toThrow();
  expect(readdirSync(scratch)).toEqual([]);
});
