import { type Authorization, Signature, verifyAuthorization, Wallet, ZeroAddress } from "ethers";
import { expect, test } from "vitest";
import { expectAuditPasses } from "../../support/audit.js";
import { startChain, type TestChain } from "../../support/chain.js";
import { runCommand } from "../../support/command.js";
import { fail, type Json, on, rewrite, rpcError, times } from "../../support/fault-proxy.js";
import { W } from "../../support/http-client.js";
import { ETHER, GWEI } from "../reliability/scene.js";
import { startTokenScene } from "./world.js";

/** A stranger's transaction that carries these. */
async function carry(chain: TestChain, authorizationList: Authorization[]) {
  const stranger = Wallet.createRandom(chain.provider);
  await chain.rpc("anvil_setBalance", stranger.address, "0xde0b6b3a7640000");
  await stranger.sendTransaction({ type: 4, to: stranger.address, authorizationList, gasLimit: 200_000 });
}

test("many addresses are swept in one transaction with no top-up, and need no second authorization", async () => {
  const { scene, chain, payTokens, batches, codeAt, designator } = await startTokenScene();
  const addresses = await payTokens(5);
  await scene.settle();
  await payTokens(addresses, 7n);
  const deposits = await scene.settle();

  expect(batches().map(({ type }) => type)).toEqual([4, 2]);
  expect(new Set(deposits.map(({ sweep }) => sweep?.hash))).toEqual(
    new Set(batches().map(({ hash }) => hash)),
  );
  for (const address of addresses) {
    expect([await codeAt(address), await chain.balance(address)]).toEqual([designator, 0n]);
    expect(await chain.provider.getTransactionCount(address)).toBe(1);
  }
  await expectAuditPasses(scene.env);
});

test("an authorization names this chain, and is worthless on another", async () => {
  const { contract, payTokens, untilBatch } = await startTokenScene();
  const [address] = await payTokens(1);
  const [authorization] = (await untilBatch()).authorizationList ?? [];
  expect(authorization).toMatchObject({ address: contract, chainId: 31_337n, nonce: 0n });
  expect(verifyAuthorization(authorization, authorization.signature)).toBe(address);

  const [other, twin] = [await startChain(["--chain-id", "8453"]), await startChain()];
  for (const chainId of [31_337n, 8453n, 0n]) await carry(other, [{ ...authorization, chainId }]);
  await carry(twin, [authorization]);
  await Promise.all([other.mine(), twin.mine()]);
  expect(await other.provider.getCode(address)).toBe("0x");
  expect(await twin.provider.getCode(address)).not.toBe("0x");
});

test("an address from /create is topped up and never delegated", async () => {
  const { scene, payTokens, batches, codeAt } = await startTokenScene();
  const { address } = await scene.service.post("/create", { chainSigPubKey: "key" });
  await payTokens([address]);
  await scene.settle();
  expect([await codeAt(address), batches()]).toEqual(["0x", []]);
});

test("a held deposit stays, whether its address is delegated already or not, and so does an unconfirmed one", async () => {
  const { scene, token, payTokens, codeAt, designator, untilBatch, mineAll } = await startTokenScene({
    env: { CONFIRMATIONS: "3" },
  });
  const { service } = scene;
  const [delegated] = await payTokens(1);
  await scene.settle();
  const fresh = await service.newAddress();
  await payTokens([delegated, fresh], 100n);
  await scene.tick();
  const held = await service.deposits({ status: "PENDING" });
  for (const { id } of held) await service.post(`${W}/deposits/${id}/hold`);

  await payTokens([delegated, fresh], 20n);
  await untilBatch();
  await payTokens([delegated], 3n);
  mineAll();
  await scene.tick();
  expect(await token.balanceOf(delegated)).toBe(103n);
  await scene.until(async () => (await token.balanceOf(scene.pool)) === 48n);
  await scene.tick(4);
  expect([await token.balanceOf(delegated), await token.balanceOf(fresh)]).toEqual([100n, 100n]);
  expect([await codeAt(delegated), await codeAt(fresh)]).toEqual([designator, "0x"]);

  for (const { id } of held) await service.request("DELETE", `${W}/deposits/${id}/hold`);
  await scene.settle();
  await expectAuditPasses(scene.env);
});

test.each(["FreezingToken", "GasBurningToken"])(
  "addresses that a %s freezes after the batch is signed spoil no other, though the pool is paid as much in that block",
  async (tokenName) => {
    const { scene, token, payTokens, untilBatch, mineAll } = await startTokenScene({ tokenName });
    const addresses = await payTokens(4);
    const { hash } = await untilBatch();
    await token.freezeMany(addresses.slice(0, 3));
    await scene.tick();
    await token.mint(scene.pool, 15n);
    mineAll();
    await scene.untilWaiting(addresses[0], "token_rejects");
    expect((await scene.depositTo(addresses[3]))?.sweep).toMatchObject({ status: "SUCCESS", hash });
    expect(await scene.service.sweeps({ status: "FAILED" })).toMatchObject(
      Array(3).fill({ reason: "reverted", hash }),
    );

    for (const address of addresses) await token.setFrozen(address, false);
    await scene.settle({ missing: async (asset) => (asset ? -15n : 0n) });
    await expectAuditPasses(scene.env);
  },
);

test("a batch is repriced with its authorizations through a fee spike", async () => {
  const { scene, payTokens, batches, untilBatch, mineAll } = await startTokenScene({
    env: { BUMP_AFTER_BLOCKS: "1" },
  });
  await payTokens(3);
  const first = await untilBatch();
  scene.baseFee = 50n * GWEI;
  await scene.tick();
  mineAll();
  const deposits = await scene.settle();
  expect(batches().length).toBeGreaterThan(1);
  expect(batches().map(({ type, nonce }) => [type, nonce])).toEqual(batches().map(() => [4, first.nonce]));
  expect(deposits[0].sweep?.hash).toBe(batches().at(-1)?.hash);
});

test("a stranger who sends our authorizations first, real or mirrored, leaves the nonces in the books right", async () => {
  const { scene, chain, payTokens, untilBatch, mineAll, codeAt, designator } = await startTokenScene();
  await payTokens(2);
  const [real, other] = (await untilBatch()).authorizationList ?? [];
  const order = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;
  const { r, s, yParity } = other.signature;
  const mirrored = Signature.from({ r, s: `0x${(order - BigInt(s)).toString(16)}`, v: 28 - yParity });
  await carry(chain, [real, { ...other, signature: mirrored }]);
  await scene.tick(2);
  const signers = [real, other].map((each) => verifyAuthorization(each, each.signature));
  expect(await Promise.all(signers.map(codeAt))).toEqual([designator, "0x"]);
  await expectAuditPasses(scene.env);

  mineAll();
  for (const address of signers)
    await scene.tick().then(() => chain.send({ to: address, value: ETHER, gas: 30_000n }));
  scene.owed.push(...signers.map((address) => ({ address, amount: ETHER })));
  await scene.settle();
  expect(signers.map((address) => scene.mempool.offeredBy(address).map(({ nonce }) => nonce))).toEqual([
    [1],
    [1],
  ]);
  await expectAuditPasses(scene.env);
});

test("coin and a token that are confirmed together do not compete for the address's nonce", async () => {
  const { scene, payTokens } = await startTokenScene();
  await payTokens(1);
  await scene.settle();
  const [address] = await payTokens(1);
  await scene.pay(ETHER, address);
  await scene.settle();
  expect(scene.mempool.offeredBy(address).map(({ nonce }) => nonce)).toEqual([1]);
  expect(await scene.service.sweeps({ status: "FAILED" })).toEqual([]);
});

test("a batch that the node finds too large is cancelled before smaller ones take its place", async () => {
  const { scene, contract, payTokens, batches } = await startTokenScene({ env: { BUMP_AFTER_BLOCKS: "1" } });
  const tooLarge = on("eth_sendRawTransaction", (call, next) => {
    if (call.params[0].startsWith("0x04") && call.params[0].length > 1_400) throw rpcError("oversized data");
    return next();
  });
  scene.proxy.use(tooLarge);
  await payTokens(4);
  await scene.settle();
  const sent = scene.mempool.offeredBy(scene.tank).slice(1);
  expect(sent.map(({ to, nonce }) => [to, nonce])).toEqual([
    [scene.tank, 1],
    [contract, 2],
    [contract, 3],
  ]);
  expect(batches()).toHaveLength(2);
});

test("a batch whose deposit a deep reorg took is cancelled, and takes no held one in its place", async () => {
  const { scene, chain, token, payTokens, untilBatch, mineAll } = await startTokenScene();
  const [address, other] = await payTokens(2);
  await scene.settle();
  await payTokens([address], 50n);
  await scene.tick();
  const [{ id }] = await scene.service.deposits({ status: "PENDING" });
  await scene.service.post(`${W}/deposits/${id}/hold`);
  await scene.tick();
  const before = await chain.head();
  await token.mintMany([address, other], 9n);
  await untilBatch();
  await scene.backstage(async () => {
    await chain.rpc("anvil_reorg", (await chain.head()) - before, []);
    // The node has lost the batch, and mines whatever it is sent from now on.
    scene.mempool.held = [];
    mineAll();
  });
  await scene.tick(4);
  expect(scene.mempool.offeredBy(scene.tank).at(-1)).toMatchObject({ to: scene.tank, value: 0n });
  expect(await token.balanceOf(address)).toBe(50n);
});

test("a node that fails an estimate delays the batch, and has no address topped up", async () => {
  const { scene, payTokens, batches } = await startTokenScene();
  scene.proxy.use(on("eth_estimateGas", times(12, fail(rpcError("internal error")))));
  await payTokens(2);
  await scene.settle();
  expect(batches()).not.toEqual([]);
  expect(scene.mempool.offeredBy(scene.tank).filter(({ value }) => value > 0n)).toEqual([]);
});

test("a stranger's authorization that the node prints oddly stops no scan", async () => {
  const { scene, payTokens } = await startTokenScene({ env: { TOKEN_SWEEP: "top-up" } });
  const odd = [{ chainId: "31337", address: ZeroAddress, nonce: 5, v: 0, r: 1, s: 2 }, null];
  const fault = scene.proxy.use(
    on(
      "eth_getBlockByNumber",
      rewrite((block, { params }) =>
        params[1]
          ? {
              ...block,
              transactions: block.transactions.map((each: Json) => ({ ...each, authorizationList: odd })),
            }
          : block,
      ),
    ),
  );
  await payTokens(1);
  await scene.settle();
  expect(fault.hits).toBeGreaterThan(0);
});

test("an address with a nonce that the books lack is topped up, since its delegation could not be booked", async () => {
  const { scene, chain, payTokens, codeAt } = await startTokenScene();
  const [address] = await payTokens(1);
  await chain.rpc("anvil_setNonce", address, "0x1");
  await scene.settle();
  expect(await codeAt(address)).toBe("0x");
});

test("undelegate ends with the cause where it would wait behind a batch that is not mined", async () => {
  const { scene, payTokens, untilBatch } = await startTokenScene();
  const addresses = await payTokens(1);
  await scene.settle();
  await payTokens(addresses);
  await untilBatch();
  await scene.until(async () => (await scene.depositTo(addresses[0]))?.sweep?.reason === "not_mined");
  const { code, stdout } = await runCommand(["undelegate"], { env: scene.env });
  expect([code, stdout]).toEqual([
    1,
    expect.stringMatching(/Left: 1.\nIt waits for the gas tank's .* not_mined/),
  ]);
});
