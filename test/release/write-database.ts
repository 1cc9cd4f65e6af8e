import { writeFileSync } from "node:fs";
import Database from "better-sqlite3";
import { parseEther } from "ethers";
import { startChain } from "../support/chain.js";
import { deploy } from "../support/contracts.js";
import { temporaryDatabase } from "../support/database.js";
import { caughtUp, mineUntil, mineUntilSwept } from "../support/driving.js";
import { W } from "../support/http-client.js";
import { startReceiver } from "../support/receiver.js";
import { settingsFor, startService, walletOf } from "../support/service.js";
import { waitFor } from "../support/wait.js";
import { CONTEXT, PROOF, storedState } from "./stored-state.js";

function literal(value: unknown) {
  return typeof value === "string" ? `'${value.replaceAll("'", "''")}'` : String(value);
}

function dump(path: string) {
  const database = new Database(path, { readonly: true });
  const objects = database
    .prepare("select type, name, sql from sqlite_master where sql is not null order by rowid")
    .all();
  const statements = (objects as { type: string; name: string; sql: string }[]).flatMap(
    ({ type, name, sql }) => {
      const rows =
        type === "table" ? (database.prepare(`select * from ${name}`).raw().all() as unknown[][]) : [];
      return [sql, ...rows.map((row) => `insert into ${name} values (${row.map(literal).join(", ")})`)];
    },
  );
  database.close();
  return statements.map((statement) => `${statement};\n`).join("");
}

/** Runs an installation on a throwaway key until it has rows of every kind, and saves it as `base`.sql and .json. */
export async function writeDatabase(base: string) {
  const chain = await startChain();
  const token = await deploy(chain, "Token", "USD", 6);
  const env = await settingsFor(chain, {
    DATABASE_URL: await temporaryDatabase("sqlite"),
    TOKENS: `${token.address}:1`,
    WEBHOOK_ALLOW_PRIVATE: "true",
  });
  const service = await startService(env);
  const receiver = await startReceiver();
  const webhook = (await service.post("/v1/webhooks", { url: receiver.url })).data;
  const apiKey = (await service.post("/v1/api-keys", { name: "shop", scopes: ["read"] })).data;
  await service.post(`${W}/signing/message`, { message: "hello", reference: "signed-1" });

  const proved = (await service.request("POST", "/create", PROOF.body, PROOF.headers)).body.address;
  const byContext = await service.post("/create", CONTEXT);
  const customer = await service.newAddress({ reference: "customer-1", metadata: { name: "Zoë's" } });
  const forwarder = await service.newAddress({ kind: "forwarder" });
  await chain.pay(walletOf(env, "gas-tank").address, parseEther("1"));
  await chain.pay(proved, parseEther("1000.000000000000000001"));
  await chain.pay(forwarder, parseEther("2"));
  await token.mint(customer, 5_000_000n);
  await mineUntilSwept(chain, service, 3);

  // Then one deposit that a reorg takes, one whose sweep waits, one whose sweep is unmined, and one that is pending.
  await chain.pay(customer, parseEther("3"));
  await caughtUp(chain, service);
  await chain.rpc("anvil_reorg", 1, []);
  await chain.pay(customer, 7n);
  await chain.pay(byContext, parseEther("4"));
  await chain.automine(false);
  await chain.mine();
  await chain.pay(proved, parseEther("5"));
  await mineUntil(chain, service, async () => (await service.deposits()).length === 7);
  await waitFor(async () => (await service.sweeps({ address: byContext }))[0]?.hash);
  await waitFor(async () => (await service.get("/v1/webhooks")).data[0].backlog === 0);
  await service.stop();

  const reader = await startService(env, "api");
  const state = await storedState(reader);
  await reader.stop();
  const { MASTER_KEY, POOL_ADDRESS, TOKENS } = { TOKENS: "", ...env };
  const saved = { settings: { MASTER_KEY, POOL_ADDRESS, TOKENS }, apiKey, webhook, state };
  writeFileSync(`${base}.json`, JSON.stringify(saved, null, 2));
  writeFileSync(`${base}.sql`, dump(env.DATABASE_URL));
}
