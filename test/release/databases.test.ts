import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import Database from "better-sqlite3";
import pg from "pg";
import { describe, expect, onTestFinished, test } from "vitest";
import { IntegratorClient } from "../../src/client/index.js";
import { unseal } from "../../src/core/auth/sealing.js";
import type { Hex } from "../../src/core/primitives.js";
import { openStore } from "../../src/core/store/store.js";
import { entryId } from "../../src/deposits/ledger/movements.js";
import { loadEnvironment } from "../../src/environment.js";
import { ETH, startBoth, twoChains } from "../deposits/wallets/two-chains.js";
import { startChain } from "../support/chain.js";
import { postgresUrl, temporaryDatabase, temporaryFolder } from "../support/database.js";
import { mineUntilSwept } from "../support/driving.js";
import { down, startProxy } from "../support/fault-proxy.js";
import { W } from "../support/http-client.js";
import { settingsFor, startService, type TestService, walletOf } from "../support/service.js";
import { storedState } from "./stored-state.js";
import { writeDatabase } from "./write-database.js";

// Each release that changes the format adds a database here. None is ever edited or removed.
const folder = fileURLToPath(new URL("databases", import.meta.url));
const releases = readdirSync(folder).flatMap((file) => /^(.+)\.sql$/.exec(file)?.[1] ?? []);

if (process.env.WRITE_DATABASE) {
  test("a database is saved for this release", async () => {
    expect(releases).not.toContain(process.env.WRITE_DATABASE);
    await writeDatabase(join(folder, `${process.env.WRITE_DATABASE}`));
  });
}

async function load(release: string, engine: string) {
  const dump = readFileSync(join(folder, `${release}.sql`), "utf8");
  const url = await temporaryDatabase(engine);
  if (engine === "sqlite") {
    new Database(url).exec(`begin; ${dump} commit;`).close();
  } else {
    const client = new pg.Client(url);
    await client.connect();
    await client.query(dump).finally(() => client.end());
  }
  return url;
}

function schemaOf(path: string) {
  const database = new Database(path, { readonly: true });
  onTestFinished(() => void database.close());
  return database.prepare("select sql from sqlite_master order by name").pluck().all();
}

describe.each(releases)("the database of release %s", (release) => {
  const { settings, apiKey, webhook, state } = JSON.parse(
    readFileSync(join(folder, `${release}.json`), "utf8"),
  );

  for (const engine of ["sqlite", "postgres"]) {
    test.skipIf(engine === "postgres" && !postgresUrl)(`opens whole on ${engine}`, async () => {
      const DATABASE_URL = await load(release, engine);
      const env = await settingsFor(await startChain(), { ...settings, DATABASE_URL });
      const service = await startService(env, "api");
      expect(await storedState(service)).toMatchObject(state);

      for (const credential of [
        { apiKey: apiKey.key },
        { hmac: { id: apiKey.id, secret: apiKey.hmacSecret } },
      ]) {
        expect((await new IntegratorClient({ url: service.url, ...credential }).wallet()).xpub).toBe(
          state.wallet.xpub,
        );
      }
      const signedAgain = await service.request("POST", `${W}/signing/message`, {
        message: "hello",
        reference: "signed-1",
      });
      expect(signedAgain.status).toBe(409);
      expect(await service.newAddress()).toBe(walletOf(env, state.addresses.length).address);

      const store = await openStore(DATABASE_URL);
      onTestFinished(() => store.close());
      const { sealed_secret } = await store.db
        .selectFrom("webhooks")
        .selectAll()
        .where("id", "=", webhook.id)
        .executeTakeFirstOrThrow();
      const { authSecret } = loadEnvironment(env, temporaryFolder()).settings;
      expect(unseal(authSecret, sealed_secret ?? "")).toBe(webhook.secret);
    });

    test.skipIf(engine === "postgres" && !postgresUrl)(
      `gains a second chain on ${engine}, and main stays as it was`,
      async () => {
        const { polygon, env } = await twoChains({ ...settings, DATABASE_URL: await load(release, engine) });
        await polygon.pay(state.addresses[0].address, ETH);
        const logOf = async (service: TestService) => [
          await service.get("/v1/events"),
          await service.get("/v1/events?limit=2"),
        ];
        const alone = await startService({ ...env, CHAINS: undefined }, "api");
        const before = await logOf(alone);
        await alone.stop();

        // The chain that `main` followed is long gone.
        const { service, second } = await startBoth({
          ...env,
          RPC_URL: (await startProxy(polygon, [down])).url,
        });
        expect(await mineUntilSwept(polygon, second, 1)).toMatchObject([
          { recipientAddress: state.addresses[0].address },
        ]);
        expect(await logOf(service)).toEqual(before);
        expect(before[0].data).toEqual(state.events);
        expect(await service.deposits()).toMatchObject(state.deposits);
        expect(await service.sweeps()).toMatchObject(state.sweeps);
      },
    );
  }

  test("ends with the schema of a new one, so no released migration was edited", async () => {
    const [migrated, fresh] = [await load(release, "sqlite"), await temporaryDatabase("sqlite")];
    for (const path of [migrated, fresh]) await (await openStore(path)).close();
    expect(schemaOf(migrated)).toEqual(schemaOf(fresh));
  });

  test("has the deposit ids that this release would give", () => {
    expect(state.deposits.length).toBeGreaterThan(0);
    for (const { id, chainId, hash, recipientAddress, asset } of state.deposits) {
      const holding = {
        address: recipientAddress.toLowerCase() as Hex,
        asset: asset.address?.toLowerCase() ?? "native",
      };
      expect(entryId(chainId, hash, holding, 0)).toBe(id);
    }
  });
});
