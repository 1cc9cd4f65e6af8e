import { formatEther, formatGwei } from "viem";
import { asData, toQuantity } from "../../core/chain/answers.js";
import { means } from "../../core/chain/errors.js";
import { readMarket } from "../../core/chain/gas.js";
import { goingPrice } from "../../core/chain/prices.js";
import { call, getCoinBalance, hasCode } from "../../core/chain/state.js";
import { describeToken } from "../../core/chain/tokens.js";
import type { TokenSetting } from "../../core/config/settings.js";
import { checksummed } from "../../core/eip55.js";
import type { DoctorParts } from "../../core/feature.js";
import type { Address } from "../../core/primitives.js";
import type { Reached } from "../../core/verdicts.js";
import { attempt, fail, ok, type Verdict, warn } from "../../core/verdicts.js";
import type { Kinds } from "../addresses/kinds.js";
import { keylessAmong } from "../addresses/kinds.js";
import { usesKeylessAddresses } from "../addresses/lookup.js";
import { WITHOUT_DELEGATION_ADVICE, whyNoDelegation } from "../delegation/support.js";
import type { DepositSettings, OwnSettings } from "../settings.js";
import { checkSweeps } from "./sweeps.js";

/** About ten token sweeps with their top-ups, or one factory and a few flushes. */
const RESERVE_GAS = 1_500_000n;
const TRIAL_WEI = 10n ** 16n;

/** Simulates a sweep from `payer`, which is given the coin for it where the node allows that. */
async function checkPool({ node }: Reached, pool: Address, payer: Address): Promise<Verdict> {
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
    const fix = "Make the contract accept plain transfers, or change the pool with `deposit-proxy set-pool`.";
    return fail("pool", `${name} rejects payment`, fix);
  }
}

async function checkToken({ node }: Reached, { address, minimum }: TokenSetting): Promise<Verdict> {
  const check = `token ${checksummed(address)}`;
  const token = await describeToken(node, address);
  if (token) return ok(check, `${token.symbol}, ${token.decimals} decimals, swept from ${minimum}`);
  const detail = (await hasCode(node, address, "latest"))
    ? "it states no decimals"
    : "it has no code on this chain";
  return fail(check, detail, "Correct the address in TOKENS: a token has a different address on each chain.");
}

async function checkGasPrice({ node, head }: Reached, { maxFeeWei }: DepositSettings): Promise<Verdict> {
  const price = goingPrice(await readMarket(node, head));
  const detail = `${formatGwei(price)} gwei`;
  return price > maxFeeWei
    ? warn("gas price", `${detail}, so sweeps wait`, "Wait, or raise MAX_FEE_GWEI.")
    : ok("gas price", detail);
}

async function checkGasTank(
  { node, head }: Reached,
  tank: Address | undefined,
  isNeeded: boolean,
): Promise<Verdict> {
  if (!tank)
    return warn(
      "gas tank",
      "its address cannot be derived from an xpub",
      "Set GAS_TANK_ADDRESS to have it checked.",
    );
  const balance = await getCoinBalance(node, tank, head);
  const detail = `${checksummed(tank)} holds ${formatEther(balance)}`;
  if (!isNeeded) return ok("gas tank", `${detail}; only tokens and forwarders need it`);
  const reserve = RESERVE_GAS * goingPrice(await readMarket(node, head));
  const fix = `Send ${checksummed(tank)} at least ${formatEther(reserve)} of the native coin.`;
  if (balance === 0n) return fail("gas tank", `${detail}, so no token or forwarder can be swept`, fix);
  return balance < reserve
    ? warn("gas tank", `${detail}, which pays for few sweeps`, fix)
    : ok("gas tank", detail);
}

async function checkDelegation({ node, head }: Reached): Promise<Verdict> {
  const why = await whyNoDelegation(node, head);
  return why
    ? fail("delegation", why, WITHOUT_DELEGATION_ADVICE)
    : ok("delegation", "the chain supports EIP-7702");
}

export async function checkMoney(
  { db, best, settings, keyring, recorded }: DoctorParts<OwnSettings>,
  kinds: Kinds,
): Promise<Verdict[]> {
  const tank = keyring.signer?.gasTank ?? recorded?.gas_tank ?? settings.gasTankAddress;
  const hasKeyless = settings.addressKind !== "key" || (await usesKeylessAddresses(db));
  const checks = await Promise.all([
    attempt("pool", () => checkPool(best, settings.pool, keyring.addressAt(0))),
    ...settings.tokens.map((token) => attempt("token", () => checkToken(best, token))),
    attempt("gas price", () => checkGasPrice(best, settings)),
    attempt("gas tank", () => checkGasTank(best, tank, hasKeyless || settings.tokens.length > 0)),
    ...(hasKeyless ? keylessAmong(kinds).map((keyless) => keyless.doctor(best.node)) : []),
    settings.tokenSweep === "delegate" ? attempt("delegation", () => checkDelegation(best)) : [],
    recorded ? checkSweeps(db) : [],
  ]);
  return checks.flat();
}
