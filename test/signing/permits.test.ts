import { id, MaxUint256, parseEther, Signature } from "ethers";
import { expect, test } from "vitest";
import { openStore } from "../../src/core/store/store.js";
import { randomAddress, startChain } from "../support/chain.js";
import { deploy } from "../support/contracts.js";
import { caughtUp, mineUntil, mineUntilSwept } from "../support/driving.js";
import { W } from "../support/http-client.js";
import { settingsFor, startService, walletOf } from "../support/service.js";

const struct = (declaration: string) =>
  declaration.split(",").map((field) => ({ type: field.split(" ")[0], name: field.split(" ")[1] }));
const Permit = struct("address owner,address spender,uint256 value,uint256 nonce,uint256 deadline");
const TransferWithAuthorization = struct(
  "address from,address to,uint256 value,uint256 validAfter,uint256 validBefore,bytes32 nonce",
);
const NEVER = MaxUint256.toString();

/** An address with a confirmed deposit of 100 units, which nothing sweeps until it is asked for. */
async function startWithDeposit() {
  const chain = await startChain();
  const token = await deploy(chain, "PermitToken", "USD", 0);
  const env = await settingsFor(chain, {
    TOKENS: `${token.address}:1`,
    SIGNING_CONTRACTS: token.address,
    AUTO_SWEEP: "false",
  });
  const service = await startService(env);
  const [owner, outsider] = [await service.newAddress(), randomAddress()];
  await chain.pay(walletOf(env, "gas-tank").address, parseEther("1"));
  await token.mint(owner, 100);
  await mineUntil(chain, service, async () => (await service.sweeps()).length > 0);

  async function sign(types: object, message: object) {
    const domain = {
      name: "USD",
      version: "1",
      chainId: (await service.wallet()).chainId,
      verifyingContract: token.address,
    };
    const { data } = await service.post(`${W}/addresses/${owner}/signing/typed-data`, {
      domain,
      types,
      message,
    });
    const { v, r, s } = data.signedTransaction;
    expect(Signature.from({ v, r, s }).serialized).toBe(data.hash);
    return [v, r, s];
  }

  async function takeByPermit(value: number) {
    const spender = chain.payer.address;
    const signature = await sign({ Permit }, { owner, spender, value, nonce: 0, deadline: NEVER });
    await token.permit(owner, spender, value, NEVER, ...signature);
    await token.transferFrom(owner, outsider, value);
  }

  async function takeByAuthorisation(value: number) {
    const message = {
      from: owner,
      to: outsider,
      value,
      validAfter: 0,
      validBefore: NEVER,
      nonce: id("once"),
    };
    const signature = await sign({ TransferWithAuthorization }, message);
    await token[
      "transferWithAuthorization(address,address,uint256,uint256,uint256,bytes32,uint8,bytes32,bytes32)"
    ](...Object.values(message), ...signature);
  }

  /** The journal's totals for the token, by kind. */
  async function booked() {
    const store = await openStore(env.DATABASE_URL);
    const rows = await store.db
      .selectFrom("totals")
      .selectAll()
      .where("asset", "=", token.address.toLowerCase())
      .execute();
    await store.close();
    return Object.fromEntries(rows.map(({ kind, amount }) => [kind, amount]));
  }

  return { chain, token, env, service, owner, outsider, takeByPermit, takeByAuthorisation, booked };
}

test("a token accepts a permit and an authorisation, what leaves is booked as having left, and only the rest is swept", async () => {
  const { chain, token, env, service, owner, outsider, ...world } = await startWithDeposit();
  await world.takeByPermit(30);
  await world.takeByAuthorisation(20);
  expect(await token.balanceOf(outsider)).toBe(50n);
  await caughtUp(chain, service);
  expect((await service.addresses())[0].balances[1].amountRaw).toBe("50");

  // Asked for while the second outflow is still unconfirmed.
  await service.post(`${W}/sweeps`, { address: owner });
  expect(await mineUntilSwept(chain, service, 1)).toMatchObject([{ status: "SUCCESS", amountRaw: "100" }]);
  expect(await service.sweeps({ asset: token.address })).toMatchObject([
    { status: "SUCCESS", amountRaw: "50" },
  ]);
  expect(await token.balanceOf(env.POOL_ADDRESS)).toBe(50n);
  expect(await world.booked()).toEqual({ deposit: "100", outflow: "50", swept: "50" });
  expect((await service.get(`${W}/summary`)).data.assets[1]).toMatchObject({
    waiting: { amount: "0" },
    swept: { amount: "50" },
  });
});

test("when a permit takes everything, no gas is spent on a sweep, and the deposit stays credited", async () => {
  const { chain, env, service, takeByPermit, booked } = await startWithDeposit();
  await takeByPermit(100);
  await service.post(`${W}/sweeps`);
  await mineUntil(chain, service, async () => (await service.sweeps({ status: "WAITING" })).length === 0);
  expect(await service.sweeps()).toMatchObject([{ status: "FAILED", reason: "nothing_left", attempts: [] }]);
  expect(await service.deposits()).toMatchObject([{ status: "SUCCESS", amountRaw: "100" }]);
  expect(await booked()).toEqual({ deposit: "100", outflow: "100" });
  expect(await chain.provider.getTransactionCount(walletOf(env, "gas-tank").address)).toBe(0);
});
