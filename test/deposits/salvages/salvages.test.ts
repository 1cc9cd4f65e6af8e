import { expect, test } from "vitest";
import { IntegratorClient } from "../../../src/client/index.js";
import { flushCall } from "../../../src/experimental/factory.js";
import { expectAuditPasses } from "../../support/audit.js";
import { randomAddress, startChain } from "../../support/chain.js";
import { runCommand } from "../../support/command.js";
import { type Deployed, deploy } from "../../support/contracts.js";
import { temporaryDatabase } from "../../support/database.js";
import { fail, on, rpcError } from "../../support/fault-proxy.js";
import { W } from "../../support/http-client.js";
import { changePool, lower, open, recoverWith } from "../../support/operator.js";
import { type Env, walletOf } from "../../support/service.js";
import { ETHER, eachCase, GWEI, startScene } from "../reliability/scene.js";

const MAX_GAS = 400_000n;
const TRICKS = { none: 0, burnGas: 1, hugeAnswer: 2, hugeRevert: 3, lie: 4, payCoin: 5, callBack: 6 };
const NOBODY = `0x${"0".repeat(40)}`;

async function startSalvaging(contracts: string[], settings: (deployed: Deployed[]) => Env = () => ({})) {
  const chain = await startChain();
  const tokens: Deployed[] = [];
  for (const name of contracts)
    tokens.push(await deploy(chain, name, ...(["Token", "NoReturnToken"].includes(name) ? ["T", 6] : [])));
  const scene = await startScene({ chain, env: { SALVAGE_MAX_GAS: `${MAX_GAS}`, ...settings(tokens) } });
  await chain.pay(scene.tank, 10n * ETHER);
  const api = () => new IntegratorClient({ url: scene.service.url, apiKey: scene.env.API_KEY });

  /** After a block, which holds what the test has sent. */
  async function ask(address: string, token: { address: string }, tokenId?: string) {
    await scene.tick();
    return (await api().requestSalvage({ address, token: token.address, tokenId })).id;
  }
  const untilStatus = (id: string, ...statuses: string[]) =>
    scene.until(async () => {
      const salvage = await api().salvage(id);
      return statuses.includes(salvage.status) && salvage;
    });
  const ended = (id: string) => untilStatus(id, "SUCCESS", "FAILED");
  const salvage = async (...order: Parameters<typeof ask>) => ended(await ask(...order));
  return { scene, chain, tokens, api, ask, untilStatus, ended, salvage };
}

test("an ERC-20, an ERC-721 and an ERC-1155 reach the pool at the tank's cost, and nothing is credited", async () => {
  const { scene, chain, tokens, ask, ended } = await startSalvaging([
    "NoReturnToken",
    "Collectible",
    "Editions",
  ]);
  const [plain, collectible, editions] = tokens;
  const { address, hash } = await scene.pay(ETHER);
  const held = await scene.until(async () => (await scene.service.deposits({ hash }))[0]);
  await scene.service.post(`${W}/deposits/${held.id}/hold`);
  const largeId = 2n ** 255n;
  await plain.mint(address, 500n);
  await collectible.mint(address, largeId);
  await editions.mint(address, 7n, 30n);

  const ids = [
    await ask(address, plain),
    await ask(address, collectible, `${largeId}`),
    await ask(address, editions, "0x7"),
  ];
  expect(await ask(address, editions, "7")).toBe(ids[2]);
  const salvages = [await ended(ids[0]), await ended(ids[1]), await ended(ids[2])];
  const done = { type: "SALVAGE", status: "SUCCESS", reason: null, pool: scene.pool };
  expect(salvages).toMatchObject([
    { ...done, standard: "ERC-20", amountRaw: "500" },
    { ...done, standard: "ERC-721", amountRaw: "1", tokenId: `${largeId}` },
    { ...done, standard: "ERC-1155", amountRaw: "30" },
  ]);
  expect([
    await plain.balanceOf(scene.pool),
    await collectible.ownerOf(largeId),
    await editions.balanceOf(scene.pool, 7n),
  ]).toEqual([500n, scene.pool, 30n]);
  expect(await chain.balance(address)).toBeGreaterThanOrEqual(ETHER);
  expect(
    (await scene.service.events({ event: "salvage.success" })).map(({ data }) => data.id).sort(),
  ).toEqual(ids.toSorted());
  const exported = await runCommand(["export", "salvages"], { env: scene.env });
  expect(exported.stdout).toContain(`${ids[0]},SUCCESS,,main,31337,${address},${plain.address},,ERC-20,500`);

  await scene.service.request("DELETE", `${W}/deposits/${held.id}/hold`);
  await scene.until(async () => (await scene.depositTo(address))?.sweep?.status === "SUCCESS");
  const [sweep] = (await scene.service.sweeps()).slice(-1);
  expect(BigInt(sweep.amountRaw) + BigInt(sweep.feeRaw ?? 0)).toBe(ETHER);
  const { totals } = await expectAuditPasses(scene.env);
  const env = { ...scene.env, DATABASE_URL: await temporaryDatabase() };
  expect(await recoverWith(env, { fromBlock: 0, count: 3 })).toMatchObject({
    ok: true,
    deposits: 1,
    unsweptCount: 0,
  });
  expect((await expectAuditPasses(env)).totals).toEqual(totals);

  // Support's next step is often to list the token.
  await scene.restart(() => {}, { TOKENS: `${plain.address}:1` });
  await scene.tick(4);
  expect(await scene.service.deposits()).toHaveLength(1);
  await expectAuditPasses(scene.env);
  expect(scene.errors()).toEqual([]);
});

test("what cannot or must not be salvaged is refused with its reason, and costs nothing", async () => {
  const { scene, chain, tokens, salvage } = await startSalvaging(
    ["OddToken", "HostileToken", "Collectible"],
    ([listed]) => ({
      TOKENS: `${listed.address}:1000`,
    }),
  );
  const [listed, hostile, collectible] = tokens;
  await chain.automine(true);
  const twin = await deploy(chain, "TwinToken", listed.address);
  await listed.setTwin(twin.address);
  await chain.automine(false);
  const address = await scene.service.newAddress();
  await listed.transfer(address, 5n);
  await hostile.mint(address, 5n);
  await collectible.mint(address, 1n);

  await eachCase(
    {
      listed: [{ token: listed.address }, 409, "token_listed"],
      "a stranger's address": [{ address: randomAddress() }, 404, "address_not_found"],
      "a recipient": [{ to: randomAddress() }, 400, "invalid_request"],
      "a bad token": [{ token: "native" }, 400, "invalid_address"],
      "a negative id": [{ tokenId: "-1" }, 400, "invalid_request"],
      "a huge id": [{ tokenId: `${2n ** 256n}` }, 400, "invalid_request"],
    },
    async ([changes, statusCode, code]) => {
      const { body } = await scene.service.request("POST", `${W}/salvages`, {
        address,
        token: hostile.address,
        ...changes,
      });
      expect(body).toMatchObject({ statusCode, code });
    },
  );
  const reasonFor = async (...order: [{ address: string }, string?]) =>
    (await salvage(address, ...order)).reason;
  expect(await reasonFor(twin)).toBe("moves_other_assets");
  expect(await reasonFor({ address: randomAddress() })).toBe("nothing_to_salvage");
  expect(await reasonFor(collectible)).toBe("token_id_needed");
  expect(await reasonFor(collectible, "2")).toBe("nothing_to_salvage");
  await eachCase(
    {
      "burns all gas": [TRICKS.burnGas, "too_much_gas"],
      "reverts at length": [TRICKS.hugeRevert, "token_rejects"],
      lies: [TRICKS.lie, "moved_nothing"],
      "pays coin": [TRICKS.payCoin, "moves_other_assets"],
    },
    async ([trick, reason]) => {
      await hostile.setTrick(trick, NOBODY, "0x", { value: 1n });
      expect(await reasonFor(hostile)).toBe(reason);
    },
  );
  const noOverrides = scene.proxy.use(
    on("eth_call", ({ method, params }, next) => next({ method, params: params.slice(0, 2) })),
  );
  expect(await reasonFor(hostile)).toBe("cannot_simulate");
  noOverrides.remove();
  scene.proxy.use(
    on("eth_call", (call, next) =>
      call.params[2] ? fail(rpcError("execution timeout"))(call, next) : next(),
    ),
  );
  expect(await reasonFor(hostile)).toBe("node_error");

  expect(scene.mempool.offered.size).toBe(0);
  expect(await scene.service.events({ event: "salvage.failed" })).toHaveLength(10);
  expect(await listed.balanceOf(address)).toBe(5n);
});

test.each(["key", "forwarder"])(
  "a token that turns hostile once it is signed costs a %s one capped transaction",
  async (kind) => {
    const { scene, chain, tokens, ask, untilStatus, ended } = await startSalvaging(
      ["Token", "HostileToken"],
      ([listed]) => ({
        TOKENS: `${listed.address}:1000`,
        ADDRESS_KIND: kind,
        BUMP_AFTER_BLOCKS: "1",
      }),
    );
    const [listed, hostile] = tokens;
    const address = await scene.service.newAddress();
    await listed.mint(address, 5n);
    const flush = flushCall(lower(scene.pool), lower(listed.address), [
      lower(walletOf(scene.env, 0).address),
    ]);
    const isSalvage = ({ to }: { to: string | null }) =>
      to === hostile.address || to?.toLowerCase() === flush.to;

    await eachCase(
      {
        "burns all gas": [TRICKS.burnGas, NOBODY, "0x", "reverted"],
        "answers at length": [TRICKS.hugeAnswer, NOBODY, "0x", "reverted"],
        lies: [TRICKS.lie, NOBODY, "0x", kind === "key" ? "moved_nothing" : "reverted"],
        "calls back": [TRICKS.callBack, kind === "key" ? NOBODY : flush.to, flush.data, undefined],
      },
      async ([trick, target, data, reason]) => {
        await hostile.setTrick(TRICKS.none, NOBODY, "0x");
        await hostile.mint(address, 5n);
        const before = scene.mempool.offered.size;
        scene.mempool.minable = (sent) => !isSalvage(sent);
        const id = await ask(address, hostile);
        await untilStatus(id, "PENDING");
        await hostile.setTrick(trick, target, data);
        await scene.tick();
        scene.baseFee *= 5n;
        await scene.tick(3);
        scene.mempool.minable = () => true;
        const outcome = await ended(id);
        if (reason) expect(outcome).toMatchObject({ status: "FAILED", reason });
        await scene.tick(2);
        const offered = [...scene.mempool.offered.values()].slice(before).filter(isSalvage);
        expect(offered.length, "it was repriced").toBeGreaterThan(1);
        expect(new Set(offered.map(({ nonce, gas }) => `${nonce} ${gas}`)).size).toBe(1);
        expect(offered[0].gas).toBeLessThanOrEqual(MAX_GAS);
        expect(outcome.feeRaw).toBe(
          `${(await chain.provider.getTransactionReceipt(outcome.hash ?? ""))?.fee}`,
        );
        expect(outcome.status === "SUCCESS").toBe((await hostile.balanceOf(address)) === 0n);
        scene.baseFee = GWEI;
        await scene.tick();
      },
    );
    expect(await listed.balanceOf(address)).toBe(5n);
    expect(await scene.service.deposits()).toHaveLength(1);
    await expectAuditPasses(scene.env);
    expect(scene.errors()).toEqual([]);
  },
);

test("a forwarder gives up an ERC-20, but no NFT, and no coin along with it", async () => {
  const { scene, tokens, api, ask, ended, salvage } = await startSalvaging(
    ["HostileToken", "Collectible"],
    () => ({
      ADDRESS_KIND: "forwarder",
      AUTO_SWEEP: "false",
    }),
  );
  const [token, collectible] = tokens;
  const { address } = await scene.pay(ETHER);
  await token.mint(address, 500n);
  await token.setTrick(TRICKS.hugeAnswer, NOBODY, "0x");
  await expect(ask(address, collectible, "1")).rejects.toMatchObject({ code: "salvage_unsupported" });
  expect(await salvage(address, token)).toMatchObject({
    reason: "moves_other_assets",
    detail: expect.stringContaining("sweep that first"),
  });

  const deposit = (await scene.depositTo(address))?.id ?? "";
  await api().holdDeposit(deposit);
  const id = await ask(address, token);
  await scene.until(async () => (await api().salvage(id)).reason === "address_held");
  await api().releaseDeposit(deposit);
  await ended(id);
  await api().requestSweeps();
  await scene.settle();
  await token.setTrick(TRICKS.none, NOBODY, "0x");
  expect(await salvage(address, token)).toMatchObject({ status: "SUCCESS", amountRaw: "500" });
  expect(await token.balanceOf(scene.pool)).toBe(500n);
  await expectAuditPasses(scene.env);
  await scene.restart(() => {});
});

test("a salvage that a reorg takes is sent again, and one that the node goes on refusing frees its address", async () => {
  const { scene, chain, tokens, api, ask, ended, untilStatus } = await startSalvaging(["Token"]);
  const [token] = tokens;
  const address = await scene.service.newAddress();
  await token.mint(address, 5n);
  const id = await ask(address, token);
  const first = await ended(id);
  await scene.backstage(() => chain.rpc("anvil_reorg", first.confirmations, []));
  await scene.restart(() => {});
  await untilStatus(id, "PENDING");
  expect(await ended(id)).toMatchObject({ status: "SUCCESS", hash: first.hash });
  expect((await api().salvage(id)).revision).toBeGreaterThan(first.revision);

  await token.mint(address, 5n);
  const refuse = fail(rpcError("transaction is not allowed"));
  scene.proxy.use(
    on("eth_sendRawTransaction", (call, next) =>
      call.params[0].includes(lower(token.address).slice(2)) ? refuse(call, next) : next(),
    ),
  );
  const refused = await ask(address, token);
  await untilStatus(refused, "PENDING");
  const { hash } = await scene.pay(ETHER, address);
  expect(await ended(refused)).toMatchObject({
    reason: "refused",
    detail: expect.stringContaining("not allowed"),
  });
  await scene.until(async () => (await scene.service.deposits({ hash }))[0].sweep?.status === "SUCCESS");
});

test("a salvage is not signed again for a pool that the worker's settings no longer name", async () => {
  const { scene, tokens, ask, untilStatus, ended } = await startSalvaging(["Token"], () => ({
    BUMP_AFTER_BLOCKS: "1",
  }));
  const address = await scene.service.newAddress();
  await tokens[0].mint(address, 5n);
  scene.mempool.minable = ({ from }) => from !== address;
  const id = await ask(address, tokens[0]);
  await untilStatus(id, "PENDING");

  const POOL_ADDRESS = randomAddress();
  let signed = 0;
  await scene.restart(
    async () => {
      // `set-pool` waits for open transactions, but a reorg or a writer to the database can reopen one.
      const { store } = await open(scene.env);
      const hide = (abandoned: 0 | 1) =>
        store.write((db) => db.updateTable("transactions").set({ abandoned }).execute());
      await hide(1);
      await changePool(scene.env, POOL_ADDRESS);
      await hide(0);
      await store.close();
      signed = scene.mempool.offeredBy(address).length;
    },
    { POOL_ADDRESS },
  );
  scene.baseFee *= 5n;
  await scene.tick(5);
  expect(scene.mempool.offeredBy(address)).toHaveLength(signed);
  expect(await ended(id)).toMatchObject({ status: "FAILED", reason: "superseded" });
});
