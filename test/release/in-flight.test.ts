import { parseEther, parseUnits, toQuantity } from "ethers";
import { describe, expect, test } from "vitest";
import { expectAuditPasses } from "../support/audit.js";
import type { TestChain } from "../support/chain.js";
import { connect } from "../support/contracts.js";
import { postgresUrl } from "../support/database.js";
import { feesOf, mineUntilSwept } from "../support/driving.js";
import { settingsFor, startService, type TestService, walletOf } from "../support/service.js";
import { waitFor } from "../support/wait.js";
import { loadDatabase, rebuildChain, saved, TOKEN } from "./in-flight.js";

const TANK = walletOf(saved.settings, "gas-tank").address.toLowerCase();
const COIN_PAID = parseEther("31.000000000000000001");
const TOKENS_PAID = 12_000_001n;

async function minedOf(chain: TestChain, hashes: string[]) {
  const receipts = await Promise.all(hashes.map((hash) => chain.provider.getTransactionReceipt(hash)));
  return receipts.flatMap((receipt) => receipt?.hash ?? []);
}

/** The chain and the database as the release left them, checked to be in flight. */
async function leftInFlight(engine: string) {
  const [chain, old] = [await rebuildChain(), await loadDatabase(engine)];
  const attemptsOf = (name: string) => old.open.filter((row) => row.name === name).map(({ hash }) => hash);
  const signed = (name: string, attempts: number) => {
    expect(attemptsOf(name), name).toHaveLength(attempts);
    return { status: "PENDING", hash: attemptsOf(name).at(-1) };
  };
  expect(old.migrations).toEqual([{ applied: 3 }]);
  expect(Object.fromEntries(old.sweeps.map((sweep) => [sweep.name, sweep]))).toMatchObject({
    swept: { status: "SUCCESS" },
    coin: signed("coin", 1),
    repriced: signed("repriced", 2),
    token: signed("token", 1),
    awaitingTopUp: { status: "WAITING", reason: "awaiting_gas", hash: null },
    forwarder1: signed("flush", 1),
    forwarder2: signed("flush", 1),
    minedUnseen: signed("minedUnseen", 1),
    firstAttemptMinedUnseen: signed("firstAttemptMinedUnseen", 2),
  });
  expect(attemptsOf("top-up of awaitingTopUp")).toHaveLength(1);

  const hashes = old.open.map(({ hash }) => hash);
  const unseen = [attemptsOf("firstAttemptMinedUnseen")[0], ...attemptsOf("minedUnseen")];
  expect(await minedOf(chain, hashes)).toEqual(unseen);
  const unmined = ["coin", "repriced", "token", "top-up of awaitingTopUp", "flush"].map((name) =>
    attemptsOf(name).at(-1),
  );
  const env = await settingsFor(chain, { ...saved.settings, DATABASE_URL: old.url });
  return { chain, env, old, hashes, unseen, unmined };
}

type InFlight = Awaited<ReturnType<typeof leftInFlight>>;

async function expectFinished({ chain, env, old }: InFlight, service: TestService) {
  await mineUntilSwept(chain, service, old.deposits.length);
  const deposits = await service.deposits();
  expect(deposits.map((row) => [row.id, row.amountRaw, row.status, row.sweep?.id]).sort()).toEqual(
    old.deposits.map((row) => [row.id, row.amount, "SUCCESS", row.sweep_id]).sort(),
  );
  const events = await service.events();
  for (const name of ["deposit.success", "deposit.swept.success"]) {
    const announced = events.filter(({ event }) => event === name).map(({ data }) => data.id);
    expect(announced.sort(), name).toEqual(old.deposits.map(({ id }) => id).sort());
  }

  const sweeps = await service.sweeps();
  expect(sweeps.map(({ id, status }) => [id, status]).sort()).toEqual(
    old.sweeps.map(({ id }) => [id, "SUCCESS"]).sort(),
  );

  // Only these pay their fee out of the deposit. The tank pays for tokens and forwarders.
  const selfPaid = ["coin", "repriced", "minedUnseen", "firstAttemptMinedUnseen"].map(
    (name) => deposits.find(({ reference }) => reference === name)?.sweep?.hash,
  );
  expect(await chain.balance(env.POOL_ADDRESS)).toBe(COIN_PAID - (await feesOf(chain, selfPaid)));
  const token = connect(chain, TOKEN, ["function balanceOf(address) view returns (uint256)"]);
  expect(await token.balanceOf(env.POOL_ADDRESS)).toBe(TOKENS_PAID);
  await expectAuditPasses(env);
}

/** Whom the tank has paid since the saved blocks, by reference. A flush has none. */
async function paidByTank(chain: TestChain, service: TestService) {
  const names = new Map((await service.addresses()).map(({ address, reference }) => [address, reference]));
  const paid: string[] = [];
  for (let number = await chain.head(); number > saved.blocks.length; number--) {
    for (const { from, to } of (await chain.provider.getBlock(number, true))?.prefetchedTransactions ?? []) {
      if (from.toLowerCase() === TANK) paid.push(names.get(to as `0x${string}`) ?? "flush");
    }
  }
  return paid.sort();
}

for (const engine of ["sqlite", "postgres"]) {
  describe.skipIf(engine === "postgres" && !postgresUrl)(`what 0.1.0 left in flight on ${engine}`, () => {
    test("is finished with the bytes that it signed", async () => {
      const world = await leftInFlight(engine);
      const { chain, env, hashes, unseen, unmined } = world;
      const service = await startService(env);
      // Blocks that came before the service had sent them would make them overdue.
      for (const hash of unmined) await waitFor(() => chain.rpc("eth_getTransactionByHash", hash));

      await expectFinished(world, service);
      expect((await minedOf(chain, hashes)).sort()).toEqual([...unseen, ...unmined].sort());
      expect(await paidByTank(chain, service)).toEqual(["awaitingTopUp", "flush"]);
    });

    test("is repriced once the base fee has risen above its price", async () => {
      const world = await leftInFlight(engine);
      const { chain, env, hashes, unseen } = world;
      // It falls by an eighth with each block, so some thirty pass before an old price of about 1 gwei would do.
      await chain.rpc("anvil_setNextBlockBaseFeePerGas", toQuantity(parseUnits("80", "gwei")));
      await chain.mine(3);
      const service = await startService(env);

      await expectFinished(world, service);
      expect(await minedOf(chain, hashes)).toEqual(unseen);
      // The old top-ups were sized for the old price, so each token sweep needs one more.
      expect(await paidByTank(chain, service)).toEqual(["awaitingTopUp", "awaitingTopUp", "flush", "token"]);
    });
  });
}
