import { Contract, Interface, parseEther, verifyMessage } from "ethers";
import { describe, expect, test } from "vitest";
import { DEMO_TOKEN_BYTECODE } from "../../src/demo/token.artifact.js";
import type { DepositView } from "../../src/deposits/credits/view.js";
import type { DoctorReport } from "../../src/operations/doctor/doctor.js";
import { runCommand } from "../support/command.js";
import { type Env, settingsFor, spawnService, type TestService, walletOf } from "../support/service.js";
import { waitFor } from "../support/wait.js";
import { driveChain, type PlainChain } from "./plain-chain.js";
import { PROGRAMS } from "./programs.js";

const ERC20 = new Interface([
  "function transfer(address, uint256) returns (bool)",
  "function balanceOf(address) view returns (uint256)",
]);
const COIN = parseEther("1.234567890123456789");
const TOKENS = 250_000_001n;
const TANK = parseEther("1");

/** Creation code that passes its value on with a CALL. Ganache cannot run test/contracts, which are built for Cancun. */
function payingContract(recipient: string): string {
  return `0x60006000600060003473${recipient.slice(2)}5af100`;
}

async function create(service: TestService, chainSigPubKey: string): Promise<string> {
  const { address, signature } = await service.post("/create", { chainSigPubKey });
  expect(verifyMessage(chainSigPubKey, signature)).toBe(address);
  return address;
}

function mineUntilSwept(chain: PlainChain, service: TestService, count: number): Promise<DepositView[]> {
  return waitFor(async () => {
    if ((await service.wallet()).scanned !== (await chain.provider.getBlockNumber())) return undefined;
    const deposits = await service.deposits();
    if (deposits.length >= count && deposits.every(({ sweep }) => sweep?.status === "SUCCESS"))
      return deposits;
    await chain.mine();
    return undefined;
  });
}

async function feeOf({ provider }: PlainChain, deposit: DepositView | undefined): Promise<bigint> {
  const receipt = await provider.getTransactionReceipt(deposit?.sweep?.hash ?? "");
  if (!receipt) throw new Error("The sweep is not mined");
  return receipt.fee;
}

/** Stops the service, and gives the totals of an audit that found nothing wrong. */
async function stopAndAudit(service: Awaited<ReturnType<typeof spawnService>>): Promise<unknown> {
  expect(await service.stop()).toBe(0);
  expect(service.logs.filter((line) => !/^\{.*"level":(30|40|"info"|"warn")/.test(line))).toEqual([]);
  const { code, stdout, stderr } = await runCommand(["audit", "--json", "--every-block"], {
    env: service.env,
  });
  expect(code, stdout + stderr).toBe(0);
  const report = JSON.parse(stdout);
  expect(report).toMatchObject({ ok: true, differences: [] });
  return report.totals;
}

async function warningsOfDoctor(env: Env): Promise<string[]> {
  const { code, stdout, stderr } = await runCommand(["doctor", "--json"], { env });
  expect(code, stdout + stderr).toBe(0);
  const { checks }: DoctorReport = JSON.parse(stdout);
  // Which curve is installed is not the node's doing, and a test chain's clock may run ahead.
  return checks
    .filter(
      ({ check, status, detail }) =>
        status !== "ok" && check !== "curve" && !detail.includes("in the future"),
    )
    .map(({ check }) => check);
}

describe.each(PROGRAMS)("the built command on $name", ({ start, hasTraces }) => {
  test("takes coin and a token from /create to the pool, and passes audit and doctor", async () => {
    const url = await start();
    const chain = driveChain(url);
    const { provider } = chain;
    const token = await chain.deploy(DEMO_TOKEN_BYTECODE);
    const tokensOf = new Contract(token, ERC20, provider).getFunction("balanceOf");
    const env = await settingsFor({ url }, { TOKENS: `${token}:1` });
    const tank = walletOf(env, "gas-tank").address;
    await chain.send({ to: tank, value: TANK });
    const service = await spawnService(env);

    const [forCoin, forToken] = [await create(service, "first"), await create(service, "second")];
    const coinHash = await chain.send({ to: forCoin, value: COIN });
    const data = ERC20.encodeFunctionData("transfer", [forToken, TOKENS]);
    const tokenHash = await chain.send({ to: token, data });

    const deposits = await mineUntilSwept(chain, service, 2);
    expect(deposits).toMatchObject([
      {
        status: "SUCCESS",
        source: "transaction",
        hash: coinHash,
        recipientAddress: forCoin,
        amountRaw: `${COIN}`,
      },
      {
        status: "SUCCESS",
        source: "token",
        hash: tokenHash,
        recipientAddress: forToken,
        amountRaw: `${TOKENS}`,
      },
    ]);
    expect((await service.get(`/status/${coinHash}`)).outHash).toBe(deposits[0]?.sweep?.hash);
    const [coinFee, tokenFee] = [await feeOf(chain, deposits[0]), await feeOf(chain, deposits[1])];
    expect(await provider.getBalance(env.POOL_ADDRESS)).toBe(COIN - coinFee);
    expect(await provider.getBalance(forCoin)).toBe(0n);
    expect([await tokensOf(env.POOL_ADDRESS), await tokensOf(forToken)]).toEqual([TOKENS, 0n]);

    // A check of all balances would take unspent gas money for a deposit, if a fee were booked wrongly.
    await service.post("/update");
    expect((await service.deposits()).map(({ source }) => source)).toEqual(["transaction", "token"]);
    const unspent = await provider.getBalance(forToken);
    const nothingOdd = { uncredited: "0", outflows: "0" };
    expect(await stopAndAudit(service)).toMatchObject([
      {
        ...nothingOdd,
        deposits: `${COIN}`,
        topUps: `${tokenFee + unspent}`,
        swept: `${COIN - coinFee}`,
        fees: `${coinFee + tokenFee}`,
        balance: `${unspent}`,
      },
      { ...nothingOdd, deposits: `${TOKENS}`, swept: `${TOKENS}`, balance: "0" },
    ]);
    expect(await warningsOfDoctor(env)).toEqual(hasTraces ? [] : ["node 1 traces"]);
  });

  test(`finds a contract's payment by ${hasTraces ? "its trace" : "a balance check"}, and sweeps it`, async () => {
    const url = await start();
    const chain = driveChain(url);
    const env = await settingsFor({ url });
    const service = await spawnService(env);
    const address = await create(service, "first");
    const hash = await chain.send({ data: payingContract(address), value: COIN, gasLimit: 200_000 });

    const deposits = await mineUntilSwept(chain, service, 1);
    const found = hasTraces ? { source: "internal", hash } : { source: "balance", hash: null };
    expect(deposits).toMatchObject([
      { ...found, status: "SUCCESS", recipientAddress: address, amountRaw: `${COIN}` },
    ]);
    const fee = await feeOf(chain, deposits[0]);
    expect(await chain.provider.getBalance(env.POOL_ADDRESS)).toBe(COIN - fee);
    expect(await stopAndAudit(service)).toMatchObject([
      {
        deposits: `${COIN}`,
        swept: `${COIN - fee}`,
        fees: `${fee}`,
        uncredited: "0",
        outflows: "0",
        balance: "0",
      },
    ]);
  });
});
