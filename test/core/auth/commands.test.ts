import { expect, test } from "vitest";
import { fingerprint, seal, tryUnseal, unseal } from "../../../src/core/auth/sealing.js";
import { Secret } from "../../../src/core/config/secret.js";
import { readInstallation } from "../../../src/core/installation/state.js";
import { hmacHeaders, startApp, W } from "../../support/app.js";
import { runCommand } from "../../support/command.js";

const [FIRST, SECOND] = ["the first auth secret", "the second auth secret"];

test("sealed text opens only with its secret, and only unchanged", () => {
  const [secret, other] = [new Secret(FIRST), new Secret(SECOND)];
  const sealed = seal(secret, "whsec_é");
  expect(unseal(new Secret(FIRST), sealed)).toBe("whsec_é");
  expect(seal(secret, "whsec_é")).not.toBe(sealed);
  expect(() => unseal(other, sealed)).toThrow("AUTH_SECRET");
  for (const changed of [sealed.slice(0, -2), `${sealed[0] === "A" ? "B" : "A"}${sealed.slice(1)}`, ""]) {
    expect(tryUnseal(secret, changed)).toBeUndefined();
  }
  expect(fingerprint(secret)).not.toBe(fingerprint(other));
});

test("api-key makes, lists and revokes a key beside a running service", async () => {
  const { env, get } = await startApp();
  const run = (...args: string[]) => runCommand(["api-key", ...args], { env });
  const created = await run(
    "create",
    "--name",
    "shop\nfloor",
    "--scopes",
    "read, write",
    "--allowed-ips",
    "127.0.0.0/8",
  );
  const key = JSON.parse(created.stdout);
  expect(key).toMatchObject({ name: "shop\nfloor", scopes: ["read", "write"], allowedIps: ["127.0.0.0/8"] });
  expect((await get(W, hmacHeaders(key, "GET", W))).status).toBe(200);
  expect((await run("list")).stdout).toBe(
    `${key.id}  ${key.createdAt}  read,write  127.0.0.0/8  "shop\\nfloor"\n`,
  );
  expect((await run("revoke", key.id)).code).toBe(0);
  expect((await get(W, { "x-api-key": key.key })).status).toBe(401);
  expect(await run("revoke", key.id)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("No API key"),
  });
});

test("api-key exits 2 for a wrong scope, a wrong address or another AUTH_SECRET, and makes nothing", async () => {
  const { env, get } = await startApp();
  const mistakes = [
    [["--scopes", "root"], {}, "--scopes"],
    [["--scopes", "read", "--allowed-ips", "example.com"], {}, "--allowed-ips"],
    [["--scopes", "read"], { AUTH_SECRET: FIRST }, "set-auth-secret"],
  ];
  for (const [args, changes, word] of mistakes) {
    const result = await runCommand(["api-key", "create", "--name", "shop", ...args], {
      env: { ...env, ...changes },
    });
    expect(result).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining(word) });
  }
  expect((await get("/v1/api-keys")).data).toEqual([]);
});

test("set-auth-secret seals stored secrets anew, and names those that it cannot open until the old secret is found", async () => {
  const { env, post, store, createKey } = await startApp({ WEBHOOK_ALLOW_PRIVATE: "true" });
  const key = await createKey(["read"]);
  const webhook = (await post("/v1/webhooks", { url: "http://127.0.0.1:1/never-called" })).data;
  const change = (changes: object) =>
    runCommand(["set-auth-secret", "--json"], { env: { ...env, ...changes } });
  const whole = { resealed: 2, apiKeysToRotate: [], webhooksToReplace: [] };
  async function stateUnder(text: string) {
    const secret = new Secret(text);
    const { get } = await startApp({ ...env, AUTH_SECRET: text });
    const row = await store.db
      .selectFrom("webhooks")
      .selectAll()
      .where("id", "=", webhook.id)
      .executeTakeFirstOrThrow();
    return {
      recorded: (await readInstallation(store.db)).auth_fingerprint === fingerprint(secret),
      key: (await get(W, { "x-api-key": key.key })).status,
      hmac: (await get(W, hmacHeaders(key, "GET", W))).status,
      webhook: tryUnseal(secret, row.sealed_secret),
    };
  }
  const working = { recorded: true, key: 200, hmac: 200, webhook: webhook.secret };

  expect(JSON.parse((await change({ AUTH_SECRET: FIRST })).stdout), "from the derived secret").toEqual(whole);
  const mistyped = await change({ AUTH_SECRET: SECOND, OLD_AUTH_SECRET: `${FIRST}!` });
  expect(mistyped).toMatchObject({ code: 2, stderr: expect.stringContaining("OLD_AUTH_SECRET") });
  const otherKey = await change({ MASTER_KEY: `${"abandon ".repeat(11)}about` });
  expect(otherKey).toMatchObject({ code: 2, stderr: expect.stringContaining("MASTER_KEY") });
  expect(await stateUnder(FIRST)).toEqual(working);

  const lost = JSON.parse((await change({ AUTH_SECRET: SECOND })).stdout);
  expect(lost).toEqual({ resealed: 0, apiKeysToRotate: [key.id], webhooksToReplace: [webhook.id] });
  expect(await stateUnder(SECOND)).toEqual({ ...working, hmac: 401, webhook: undefined });
  expect(JSON.parse((await change({ AUTH_SECRET: SECOND, OLD_AUTH_SECRET: FIRST })).stdout)).toEqual(whole);
  expect(await stateUnder(SECOND)).toEqual(working);
});
