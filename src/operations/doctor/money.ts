import { formatEther, formatGwei } from "viem";
import { asData, toQuantity } from "../../chain/answers.js";
import { means } from "../../chain/errors.js";
import { readMarket } from "../../chain/gas.js";
import { goingPrice } from "../../chain/prices.js";
import { call, getCoinBalance, hasCode } from "../../chain/state.js";
import { describeToken } from "../../chain/tokens.js";
import type { Settings, TokenSetting } from "../../config/settings.js";
import { checksummed } from "../../eip55.js";
import { DEPLOYMENT_PROXY } from "../../experimental/forwarder-address.js";
import type { Address } from "../../primitives.js";
import type { Reached } from "./nodes.js";
import { fail, ok, type Verdict, warn } from "./verdicts.js";

/** About ten token sweeps with their top-ups, or one factory and a few flushes. */
const RESERVE_GAS = 1_500_000n;
const TRIAL_WEI = 10n ** 16n;

/** Simulates a sweep from `payer`, which is given the coin for it where the node allows that. */
export async function checkPool({ node }: Reached, pool: Address, payer: Address): Promise<Verdict> {
  const name = checksummed(pool);
  if (!(await hasCode(node, pool, "latest")))
    return ok("pool", `${name} has no code, so it takes any payment`);
  const value = toQuantity(TRIAL_WEI);
  const params = [{ from: payer, to: pool, value }, "latest", { [payer]: { balance: value } }];
  try {
    await node.ask({ method: "eth_call", params, read: asData }).catch((error: unknown) => {
      if (!means(error, "unsupported", "unknown", "insufficient_funds")) throw error;
      return call(node, { from: payer, to: pool }, "latest");
    });
    return ok("pool", `${name} is a contract, and takes payment`);
  } catch (error) {
    if (!means(error, "reverted")) throw error;
    const mend =
      "Make the contract accept plain transfers, or change the pool with `deposit-proxy set-pool`.";
    return fail("pool", `${name} rejects payment`, mend);
  }
}

export async function checkToken({ node }: Reached, { address, minimum }: TokenSetting): Promise<Verdict> {
  const check = `token ${checksummed(address)}`;
  const token = await describeToken(node, address);
  if (token) return ok(check, `${token.symbol}, ${token.decimals} decimals, swept from ${minimum}`);
  const detail = (await hasCode(node, address, "latest"))
    ? "it states no decimals"
    : "it has no code on this chain";
  return fail(check, detail, "Correct the address in TOKENS: a token has another one on each chain.");
}

export async function checkGasPrice({ node, head }: Reached, { maxFeeWei }: Settings): Promise<Verdict> {
  const price = goingPrice(await readMarket(node, head));
  const detail = `${formatGwei(price)} gwei`;
  return price > maxFeeWei
    ? warn("gas price", `${detail}, so sweeps wait`, "Wait, or raise MAX_FEE_GWEI.")
    : ok("gas price", detail);
}

export async function checkGasTank(
  { node, head }: Reached,
  tank: Address | undefined,
  isNeeded: boolean,
): Promise<Verdict> {
  if (!tank)
    return warn("gas tank", "an xpub does not derive it", "Set GAS_TANK_ADDRESS to have it checked.");
  const balance = await getCoinBalance(node, tank, head.hash);
  const detail = `${checksummed(tank)} holds ${formatEther(balance)}`;
  if (!isNeeded) return ok("gas tank", `${detail}; only tokens and forwarders need it`);
  const reserve = RESERVE_GAS * goingPrice(await readMarket(node, head));
  const mend = `Send ${checksummed(tank)} at least ${formatEther(reserve)} of the native coin.`;
  if (balance === 0n) return fail("gas tank", `${detail}, so no token or forwarder can be swept`, mend);
  return balance < reserve
    ? warn("gas tank", `${detail}, which pays for few sweeps`, mend)
    : ok("gas tank", detail);
}

export async function checkForwarders({ node }: Reached): Promise<Verdict> {
  return (await hasCode(node, DEPLOYMENT_PROXY, "latest"))
    ? ok("forwarders", "the chain has the deterministic deployment proxy")
    : fail("forwarders", "the chain lacks the deterministic deployment proxy", "Set ADDRESS_KIND=key.");
}
