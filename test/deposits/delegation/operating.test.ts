import { HDNodeWallet } from "ethers";
import { expect, test } from "vitest";
import { auditOf, expectAuditPasses } from "../../support/audit.js";
import { randomAddress, startChain } from "../../support/chain.js";
import { runCommand } from "../../support/command.js";
import { deploy } from "../../support/contracts.js";
import { temporaryDatabase } from "../../support/database.js";
import { mineUntil, mineUntilSwept } from "../../support/driving.js";
import { noTraces, on, startProxy } from "../../support/fault-proxy.js";
import { changePool, diagnose, lower, recoverWith } from "../../support/operator.js";
import { settingsFor, startService } from "../../support/service.js";
import { ETH, expectExactBooks, startTokenService } from "../tokens/world.js";
import { designatorOf } from "./world.js";

/** Three addresses whose tokens have been swept. */
async function startSwept(TOKEN_SWEEP = "delegate") {
  const chain = await startChain();
  const token = await deploy(chain, "Token", "T", 0);
  const world = await startTokenService(chain, [token], { TOKEN_SWEEP });
  const addresses = [
    await world.service.newAddress(),
    await world.service.newAddress(),
    await world.service.newAddress(),
  ];
  await token.mintMany(addresses, 5n);
  await mineUntilSwept(chain, world.service, 3);
  const codes = () => Promise.all(addresses.map((address) => chain.provider.getCode(address)));
  return { ...world, chain, token, addresses, codes };
}

test.each([
  ["a chain before Prague", ["--hardfork", "cancun"], []],
  [
    "a node that ignores authorizations",
    [],
    [
      on("eth_call", ({ method, params: [fields, ...rest] }, next) =>
        next({ method, params: [{ ...fields, authorizationList: undefined }, ...rest] }),
      ),
    ],
  ],
])("the start is refused on %s, and doctor says why", async (_case, flags, rules) => {
  const node = await startProxy(await startChain(flags), rules);
  const env = await settingsFor(node, { TOKEN_SWEEP: "delegate" });
  await expect(startService(env)).rejects.toThrow(
    /TOKEN_SWEEP is delegate, but .* does not support EIP-7702/,
  );
  expect((await diagnose(env)).checks).toContainEqual(
    expect.objectContaining({ check: "delegation", status: "fail" }),
  );
});

test.each(["running", "stopped"])(
  "undelegate removes every delegation while the service is %s",
  async (state) => {
    const { chain, token, env, service: first, addresses, codes } = await startSwept();
    if (state === "stopped") await first.stop();
    const { code, stdout, stderr } = await runCommand(["undelegate", "--json"], { env });
    expect([code, JSON.parse(stdout)]).toEqual([0, { ok: true, removed: 3, left: 0, problem: null }]);
    expect(stderr).toContain("delegated again");
    expect(await codes()).toEqual(["0x", "0x", "0x"]);

    await first.stop();
    const service = await startService({ ...env, TOKEN_SWEEP: "top-up" });
    await chain.send({ to: addresses[0], value: ETH, gas: 21_000n });
    await token.mint(addresses[1], 5n);
    await mineUntilSwept(chain, service, 5);
    expect(await codes()).toEqual(["0x", "0x", "0x"]);
    await expectExactBooks(chain, service, [token]);
    await expectAuditPasses(env);
  },
);

test("undelegate names an empty gas tank, and leaves nothing for the worker to do later", async () => {
  const { chain, env, service, tank, pool, codes } = await startSwept();
  await chain.rpc("anvil_setBalance", tank, "0x0");
  await chain.mine();
  const { code, stdout } = await runCommand(["undelegate"], { env });
  expect([code, stdout]).toEqual([1, expect.stringMatching(/removed: 0. Left: 3.\nThe gas tank cannot pay/)]);
  await chain.pay(tank, ETH);
  const head = await chain.head();
  await mineUntil(chain, service, async () => (await chain.head()) > head + 2);
  expect(await codes()).toEqual(Array(3).fill(designatorOf(pool, tank)));
});

test("after set-pool an address is delegated anew at its next sweep, and pays the new pool", async () => {
  const { chain, token, env, service: first, tank, pool, addresses, codes } = await startSwept();
  await first.stop();
  const newPool = randomAddress();
  expect(await changePool(env, newPool)).toMatchObject({ delegated: 3 });
  const changed = { ...env, POOL_ADDRESS: newPool };
  const service = await startService(changed);
  await token.mint(addresses[0], 8n);
  await mineUntilSwept(chain, service, 4);

  expect([await token.balanceOf(pool), await token.balanceOf(newPool)]).toEqual([15n, 8n]);
  expect(await codes()).toEqual([newPool, pool, pool].map((each) => designatorOf(each, tank)));
  await expectAuditPasses(changed);
  const { differences } = await auditOf(changed, { pools: [lower(newPool)] });
  expect(
    differences.filter(({ message }) => message.includes("did not delegate to a contract of the pool")),
  ).toHaveLength(3);
});

test("with TOKEN_SWEEP=top-up again, a delegated address is topped up like any other", async () => {
  const { chain, token, env, service: first, addresses } = await startSwept();
  await first.stop();
  const service = await startService({ ...env, TOKEN_SWEEP: "top-up" });
  await token.mint(addresses[0], 8n);
  await mineUntilSwept(chain, service, 4);
  expect(await chain.provider.getTransactionCount(addresses[0])).toBe(2);
  await expectExactBooks(chain, service, [token]);
});

test("a delegated address gets its top-up although the node estimates as if it had no code", async () => {
  const { chain, token, env, service: first, addresses } = await startSwept();
  await first.stop();
  const withoutCode = on("eth_estimateGas", ({ params }, next) =>
    params[0].to === addresses[0].toLowerCase() ? "0x5208" : next(),
  );
  const service = await startService({
    ...env,
    TOKEN_SWEEP: "top-up",
    RPC_URL: (await startProxy(chain, [withoutCode])).url,
  });
  await token.mint(addresses[0], 8n);
  await mineUntilSwept(chain, service, 4);
  await expectExactBooks(chain, service, [token]);
});

test.each(["top-up", "delegate"])(
  "sweeps by %s are rebuilt and audited with an xpub, on a node without traces",
  async (way) => {
    const { chain, token, env, service: first, tank, addresses } = await startSwept(way);
    const brief = async (service: typeof first) =>
      (await service.deposits()).map(({ id, amountRaw, status, sweep }) => [
        id,
        amountRaw,
        status,
        sweep?.status,
        sweep?.hash,
      ]);
    const before = await brief(first);
    await first.stop();
    const node = await startProxy(chain, [noTraces]);
    const rebuilt = {
      ...env,
      RPC_URL: node.url,
      DATABASE_URL: await temporaryDatabase(),
      AUTH_SECRET: "a secret for this test alone",
    };
    const xpub = HDNodeWallet.fromPhrase(env.MASTER_KEY, undefined, "m/44'/60'/0'").neuter().extendedKey;
    const watchOnly = { ...rebuilt, MASTER_KEY: xpub, GAS_TANK_ADDRESS: tank, TOKEN_SWEEP: undefined };
    expect(await recoverWith(watchOnly, { fromBlock: 0, count: 6 })).toMatchObject({ ok: true, gaps: [] });
    await expectAuditPasses(watchOnly, { everyBlock: true });

    const service = await startService(rebuilt);
    expect(await brief(service)).toEqual(before);
    // The second was rebuilt and never delegated, so nobody knows who has it.
    const [delegated, unknown] = [
      addresses[0],
      (await service.addresses()).filter(({ kind }) => kind === "key")[4].address,
    ];
    await token.mintMany([delegated, unknown], 2n);
    await mineUntilSwept(chain, service, 5);
    expect(await chain.provider.getCode(unknown)).toBe("0x");
    expect(await chain.provider.getTransactionCount(delegated)).toBe(way === "delegate" ? 1 : 2);
    await expectAuditPasses(rebuilt);
  },
);
