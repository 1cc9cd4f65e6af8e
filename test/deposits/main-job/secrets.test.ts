import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { decodeBase58, HDNodeWallet, Mnemonic, parseEther, toBeHex } from "ethers";
import { expect, onTestFinished, test } from "vitest";
import { locationOf } from "../../../src/core/store/location.js";
import { startChain } from "../../support/chain.js";
import { runCommand } from "../../support/command.js";
import { postgresUrl, temporaryDatabase } from "../../support/database.js";
import { mineUntilSwept } from "../../support/driving.js";
import { diagnose } from "../../support/operator.js";
import { settingsFor, spawnService, startService, walletOf } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";

/** A provider that, when failing, quotes the caller's URL and credentials back. */
async function startProvider(target: string) {
  const provider = { mode: "sound", failures: 0, port: 0 };
  const server = createServer(async (request, response) => {
    const body = await text(request);
    const quote = `bad request for ${request.url} with ${request.headers.authorization}`;
    if (provider.mode !== "sound") provider.failures++;
    if (provider.mode === "reset") return request.socket.destroy();
    if (provider.mode === "html") return response.writeHead(502).end(`<h1>${quote}</h1>`);
    if (provider.mode === "error") {
      return response.end(
        JSON.stringify({ jsonrpc: "2.0", id: JSON.parse(body).id, error: { code: -32000, message: quote } }),
      );
    }
    const answer = await fetch(target, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body,
    });
    response.end(await answer.text());
  }).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, "listening");
  provider.port = (server.address() as AddressInfo).port;
  return provider;
}

function forms(secret: string) {
  const spellings = [Buffer.from(secret), Buffer.from(secret, "utf16le")];
  const bytes = secret.startsWith("0x") ? Buffer.from(secret.slice(2), "hex") : Buffer.from(secret);
  const encodings = [
    bytes.toString("hex"),
    bytes.toString("hex").toUpperCase(),
    bytes.toString("base64"),
    bytes.join(),
  ];
  return [...spellings, bytes, ...encodings.map((encoded) => Buffer.from(encoded))];
}

test("no secret reaches the database files, the logs at level trace or an answer, even after node errors", async () => {
  const chain = await startChain();
  const provider = await startProvider(chain.url);
  const [password, pathKey, queryKey] = ["pw-7f3a9c1e", "path-b81d44e0c2", "query-55aa19fe"];
  const env = await settingsFor(chain, {
    RPC_URL: `http://operator:${password}@127.0.0.1:${provider.port}/v3/${pathKey}?apikey=${queryKey}`,
    DATABASE_URL: await temporaryDatabase("sqlite"),
    LOG_LEVEL: "trace",
  });
  const service = await spawnService(env);
  const chainSigPubKey = "4vJ9JU1bJJE96FWSJKvHsmmFADCg4gpZQff4P3bkLKi";
  const created = await service.request(
    "POST",
    "/create",
    { chainSigPubKey },
    { "idempotency-key": "first" },
  );
  const { address, signature } = created.body;
  const answers = [(await service.request("POST", "/create", { chainSigPubKey, context: "00" })).text];
  await chain.pay(address, parseEther("1"));
  for (const mode of ["error", "html", "reset"]) {
    Object.assign(provider, { mode, failures: 0 });
    await waitFor(() => provider.failures > 4);
    answers.push((await service.request("GET", "/readyz")).text, await service.get("/metrics"));
  }
  provider.mode = "sound";
  await mineUntilSwept(chain, service, 1);
  // Killed, so that the write-ahead log is left to be searched as well.
  await service.stop("SIGKILL");

  const folder = dirname(env.DATABASE_URL);
  const files = Buffer.concat(readdirSync(folder).map((name) => readFileSync(join(folder, name))));
  const logs = Buffer.from([...service.logs, ...answers].join("\n"));
  expect(files.includes(address.toLowerCase())).toBe(true);
  expect(logs.includes("bad request for")).toBe(true);
  // The file's path is for the operator alone.
  expect(answers.join()).not.toContain(folder);

  const master = HDNodeWallet.fromPhrase(env.MASTER_KEY, undefined, "m");
  const secrets = {
    mnemonic: env.MASTER_KEY,
    entropy: Mnemonic.fromPhrase(env.MASTER_KEY).entropy,
    seed: Mnemonic.fromPhrase(env.MASTER_KEY).computeSeed(),
    xprv: master.extendedKey,
    masterKey: master.privateKey,
    accountKey: master.derivePath("44'/60'/0'").privateKey,
    childKey: walletOf(env, 0).privateKey,
    gasTankKey: walletOf(env, "gas-tank").privateKey,
    chainSigPubKey,
    decodedChainSigPubKey: toBeHex(decodeBase58(chainSigPubKey)),
    signature,
    apiKey: env.API_KEY,
    password,
    credentials: `operator:${password}`,
    pathKey,
    queryKey,
  };
  const leaked = Object.entries(secrets).filter(([, secret]) =>
    forms(secret).some((form) => files.includes(form) || logs.includes(form)),
  );
  expect(leaked.map(([name]) => name)).toEqual([]);
});

// A SQLite file's path is no credential, and the log names it. Of a URL, only the server is named.
test.skipIf(!postgresUrl)(
  "the log and the commands name no other part of a PostgreSQL URL than its server",
  async () => {
    const url = new URL(await temporaryDatabase("postgres"));
    url.password ||= "pw-0c4be19a";
    url.searchParams.set("application_name", "query-9d2e77b1");
    const env = await settingsFor(await startChain(), { DATABASE_URL: url.href, LOG_LEVEL: "trace" });
    const outputs = [
      (await runCommand(["serve", "--existing"], { env })).stderr,
      (await runCommand(["api-key", "create", "--name", "shop", "--scopes", "read"], { env })).stderr,
      (await startService(env)).logs.join(),
      JSON.stringify(await diagnose(env)),
    ];
    for (const output of outputs) {
      expect(output).toContain(`PostgreSQL at ${url.host}`);
      for (const secret of [url.pathname.slice(1), url.password, "query-9d2e77b1"])
        expect(output).not.toContain(secret);
    }
  },
);

test("a password with a slash that was not encoded does not pass for a server", () => {
  expect(locationOf("postgres://operator:1234/rest@db.internal/deposits")).toBe("PostgreSQL");
});
