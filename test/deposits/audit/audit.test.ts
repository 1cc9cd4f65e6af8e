import { copyFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { Signature } from "ethers";
import { pino } from "pino";
import { expect, test } from "vitest";
import { Node } from "../../../src/core/chain/node.js";
import { httpTransport, type Transport } from "../../../src/core/chain/transport.js";
import { auditOf, expectAuditPasses } from "../../support/audit.js";
import { randomAddress, startChain } from "../../support/chain.js";
import { runCommand } from "../../support/command.js";
import { temporaryDatabase, temporaryFolder } from "../../support/database.js";
import { caughtUp, mineUntil, mineUntilSwept } from "../../support/driving.js";
import { noTraces, pruned, startProxy } from "../../support/fault-proxy.js";
import { lower } from "../../support/operator.js";
import { settingsFor, startService, walletOf } from "../../support/service.js";
import { xpub as anotherXpub } from "../../support/wallet.js";
import { mixedTraffic, ONE, startTokenWorld } from "./mixed-traffic.js";

/** For many audits of a chain that stands still: the node is asked each question once. */
function rememberingNode(url: string) {
  const answers = new Map<string, Promise<unknown>>();
  const ask = httpTransport(url);
  const transport: Transport = (method, params, timeoutMs) => {
    const question = JSON.stringify([method, params]);
    const answer = answers.get(question) ?? ask(method, params, timeoutMs);
    answers.set(question, answer);
    return answer;
  };
  return new Node({ transports: [transport], timeoutMs: 60_000, log: pino({ enabled: false }) });
}

test("after mixed traffic the audit passes, and it names the row for each way to falsify the books", async () => {
  const world = await startTokenWorld({ DATABASE_URL: await temporaryDatabase("sqlite") });
  const { chain, env, token, service } = world;
  const { coin, tokens, resting, forwarder } = await mixedTraffic(world);

  const { totals } = await expectAuditPasses(env, { everyBlock: true });
  expect(totals).toMatchObject([
    { deposits: `${4n * ONE}`, swept: `${await chain.balance(env.POOL_ADDRESS)}`, outflows: "0" },
    { deposits: "70500000", swept: `${await token.balanceOf(env.POOL_ADDRESS)}`, balance: "500000" },
  ]);
  for (const { deposits, topUps, swept, fees, balance } of totals)
    expect(BigInt(deposits) + BigInt(topUps)).toBe(BigInt(swept) + BigInt(fees) + BigInt(balance ?? -1));

  const [{ id, sweep, hash, blockNumber }] = await service.deposits({ address: coin });
  const [{ id: restingId }] = await service.deposits({ address: resting });
  const { xpub } = await service.wallet();
  await service.stop();

  const stranger = randomAddress();
  const invent = (status: string, block: string) =>
    `insert into deposits select 99, 'invented', address, asset, '5', '${status}', source, hash, sender, ${block},
      block_hash, 1, 1, 0, null, 0, 0, 0, null, block_time from deposits where id = '${id}';`;
  const erase = (address: string, ...tables: string[]) =>
    tables.map((table) => `delete from ${table} where address = '${lower(address)}';`).join("");
  const books = ["deposits", "sweeps", "entries", "balances"];
  const forgeries: [what: string, sql: string, row: string, message: string][] = [
    [
      "a changed amount",
      `update deposits set amount = '7' where id = '${id}'`,
      `deposit ${id}`,
      "deposit of 7 ",
    ],
    [
      "an amount changed in the journal too",
      `update deposits set amount = '7' where id = '${id}'; update entries set amount = '7' where id = '${id}'`,
      `deposit ${id}`,
      `the chain this deposit of ${ONE}`,
    ],
    [
      "a malformed amount",
      `update entries set amount = '1e18' where id = '${id}'`,
      `entry ${id}`,
      "malformed",
    ],
    [
      "a changed sweep",
      `update sweeps set amount = '7' where id = '${sweep?.id}'`,
      `sweep ${sweep?.id}`,
      "have 7,",
    ],
    [
      "a changed fee",
      `update sweeps set fee = '7' where id = '${sweep?.id}'`,
      `sweep ${sweep?.id}`,
      "fee of 7,",
    ],
    ["a deleted deposit", `delete from deposits where id = '${id}'`, `deposit ${id}`, `${hash}`],
    ["a deleted sweep", erase(coin, "sweeps"), `address ${coin}`, "no sweep is booked"],
    [
      "a resting deposit, deleted everywhere",
      erase(resting, ...books),
      `address ${resting}`,
      "the chain has 500000",
    ],
    [
      "a swept deposit, deleted everywhere",
      `${erase(coin, ...books)} delete from used_nonces where sender = '${lower(coin)}'`,
      `address ${coin}`,
      "its nonce is",
    ],
    ["a forwarder's past, deleted", erase(forwarder, ...books), "entry", `lack this swept of ${ONE}`],
    [
      "a deleted flush",
      `delete from used_nonces where nonce = 0 and sender = '${lower(walletOf(env, "gas-tank").address)}'`,
      "gas tank",
      "lack 1",
    ],
    [
      "the last addresses, deleted",
      "delete from addresses where seq > 1",
      `address ${resting}`,
      "do not list it",
    ],
    ["an invented deposit", invent("SUCCESS", "block_number"), "deposit invented", "the journal has no such"],
    [
      "a deposit invented in the journal too",
      `${invent("SUCCESS", "block_number")}
        insert into entries values ('invented', '${lower(coin)}', 'native', 'deposit', '5', ${blockNumber}, '${hash}', 0, null, 0)`,
      "deposit invented",
      "the chain has no such",
    ],
    ["a deposit invented in the future", invent("SUCCESS", "99999"), "deposit invented", "no scanned block"],
    [
      "a swapped address",
      `update addresses set address = '${lower(stranger)}' where address = '${lower(tokens)}'`,
      `address ${stranger}`,
      `is ${tokens}`,
    ],
    [
      "a deposit moved to another customer",
      `update deposits set address = '${lower(coin)}' where id = '${restingId}'`,
      `deposit ${restingId}`,
      coin,
    ],
    [
      "a changed balance",
      `update balances set amount = '1' where address = '${lower(resting)}'`,
      `address ${resting}`,
      "stored balance is 1,",
    ],
    [
      "a changed total",
      "update totals set amount = '1' where kind = 'swept'",
      "total native swept",
      "stored as 1,",
    ],
    [
      "a deposit moved to another month",
      `update deposits set block_time = 7 where id = '${id}'`,
      `deposit ${id}`,
      "the time 7,",
    ],
    [
      "a block moved to another month",
      `update block_times set time = 7 where number = ${blockNumber}`,
      `block ${blockNumber}`,
      "the time 7,",
    ],
    [
      "a changed fee of the gas tank",
      "update tank_entries set fee = '7' where kind = 'top_up'",
      "gas tank 0x",
      "a fee of 7,",
    ],
    [
      "a changed checkpoint",
      `insert into checkpoints values (${blockNumber}, '{"native deposit":"7"}')`,
      `checkpoint ${blockNumber}`,
      "it has 7 for native deposit",
    ],
    [
      "changed decimals",
      "update assets set decimals = 2 where asset != 'native'",
      `asset ${lower(token.address)}`,
      "6 decimals",
    ],
  ];
  const node = rememberingNode(chain.url);
  for (const [what, sql, row, message] of forgeries) {
    const DATABASE_URL = join(temporaryFolder(), "forged.db");
    copyFileSync(env.DATABASE_URL, DATABASE_URL);
    new Database(DATABASE_URL).exec(sql).close();
    const report = await auditOf({ ...env, DATABASE_URL }, { node });
    expect(report.ok, what).toBe(false);
    expect(report.differences, what).toContainEqual({
      row: expect.stringContaining(row),
      message: expect.stringContaining(message),
    });
  }

  const auditor = { env: { DATABASE_URL: env.DATABASE_URL, RPC_URL: env.RPC_URL } };
  const passed = await runCommand(["audit", "--xpub", xpub, "--pool", env.POOL_ADDRESS], auditor);
  expect(passed).toMatchObject({ code: 0, stderr: "" });
  expect(passed.stdout).toMatch(/USD 0x\w+\n {2}deposits +70\.5\n.*Not checked: the gas tank.*\nOK: /s);
  const otherPool = await runCommand(["audit", "--xpub", xpub, "--pool", stranger, "--json"], auditor);
  expect(otherPool.code).toBe(1);
  expect(JSON.parse(otherPool.stdout).differences).toContainEqual({
    row: expect.stringContaining("entry"),
    message: expect.stringContaining("money did not reach the pool"),
  });
  await expect(auditOf({ ...env, MASTER_KEY: anotherXpub, AUTH_SECRET: "x".repeat(32) })).rejects.toThrow(
    "another key",
  );
});

test("money sent elsewhere with a deposit key fails the audit, as do an approval and a permit", async () => {
  const { chain, env, token, service } = await startTokenWorld({ AUTO_SWEEP: "false" }, "PermitToken");
  const [robbed, approving, permitting] = [0, 1, 2].map((index) =>
    walletOf(env, index).connect(chain.provider),
  );
  for (const { address } of [robbed, approving, permitting]) {
    await service.newAddress();
    await chain.pay(address, ONE);
    await token.transfer(address, 9_000_000);
  }
  await chain.mine(2);
  await caughtUp(chain, service);
  await expectAuditPasses(env);

  const thief = chain.payer.address;
  const theft = await robbed.sendTransaction({ to: thief, value: ONE / 2n });
  const approval = await approving.sendTransaction(await token.approve.populateTransaction(thief, 1));
  const permit = { owner: permitting.address, spender: thief, value: 9, nonce: 0, deadline: 2n ** 60n };
  const Permit = Object.keys(permit).map((name, at) => ({ name, type: at < 2 ? "address" : "uint256" }));
  const domain = { name: "USD", version: "1", chainId: 31337, verifyingContract: token.address };
  const { v, r, s } = Signature.from(await permitting.signTypedData(domain, { Permit }, permit));
  await token.permit(permit.owner, thief, 9, permit.deadline, v, r, s);
  const pulled = await token.transferFrom(permit.owner, thief, 9);
  await chain.mine(2);
  await caughtUp(chain, service);

  const { ok, differences, totals } = await auditOf(env);
  expect(ok).toBe(false);
  expect(totals.map(({ outflows }) => outflows)).toEqual([`${ONE / 2n}`, "9"]);
  expect(differences.map(({ row, message }) => `${row}: ${message}`)).toEqual([
    expect.stringMatching(`did not reach the pool.*${robbed.address} in ${theft.hash}`),
    expect.stringMatching(`${robbed.address}: its key signed ${theft.hash}`),
    expect.stringMatching(`${approving.address}: its key signed ${approval.hash}`),
    expect.stringMatching(`did not reach the pool.*${permitting.address} in ${pulled.hash}`),
  ]);
});

test("the audit says what a node without traces or old state kept it from checking", async () => {
  const { chain, env, token, payer, service } = await startTokenWorld({}, "GrossFeeToken");
  const address = await service.newAddress();
  await payer.payMany([address], [ONE], { value: ONE });
  await token.transfer(address, 100_000_000);
  await token.transfer(await service.newAddress({ kind: "forwarder" }), 100_000_000);
  const [deposit, taxed] = await mineUntilSwept(chain, service, 3);
  await service.stop();
  expect((await expectAuditPasses(env)).totals[1]?.deposits).toBe("198000000");

  const untraced = await expectAuditPasses({ ...env, RPC_URL: (await startProxy(chain, [noTraces])).url });
  expect(untraced.unchecked).toContainEqual(expect.stringMatching(`no traces.*deposit ${deposit?.id}`));

  await chain.mine(20);
  const stateless = await auditOf({ ...env, RPC_URL: (await startProxy(chain, [pruned(10)])).url });
  expect(stateless).toMatchObject({
    ok: false,
    differences: [],
    totals: [{ balance: null }, { balance: null }],
  });
  expect(stateless.unchecked).toContainEqual(
    expect.stringMatching(`below their logged amount.*${taxed?.id} and 1 more`),
  );
  expect(stateless.unchecked).toContainEqual(expect.stringMatching(/^balances and nonces: .*archive node/));
});

test("a deposit that a balance check found passes, and a loss that one found does not", async () => {
  const chain = await startChain();
  const env = await settingsFor(chain, { AUTO_SWEEP: "false" });
  const service = await startService(env);
  const address = await service.newAddress();
  await chain.rpc("anvil_setBalance", address, "0x1000");
  const [deposit] = await mineUntil(chain, service, async () => {
    const found = await service.deposits({ status: "SUCCESS" });
    return found.length > 0 ? found : undefined;
  });
  expect((await expectAuditPasses(env)).unchecked).toContainEqual(
    expect.stringMatching(`no receipt.*${deposit?.id}`),
  );

  await chain.rpc("anvil_setBalance", address, "0x0f00");
  await mineUntil(
    chain,
    service,
    async () => (await service.addresses())[0]?.balances[0]?.amountRaw === "3840",
  );
  expect((await auditOf(env)).differences).toEqual([
    {
      row: expect.stringMatching(/^entry /),
      message: expect.stringMatching(`did not reach the pool.* 256 .*${address}`),
    },
  ]);
});
