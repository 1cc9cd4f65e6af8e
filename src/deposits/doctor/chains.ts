import { formatGwei, parseGwei } from "viem";
import { checksummed } from "../../core/eip55.js";
import type { Address } from "../../core/primitives.js";
import { ok, type Verdict, warn } from "../../core/verdicts.js";
import type { DepositSettings } from "../settings.js";
import { callsPerSecond } from "./call-rate.js";

export interface Chain {
  readonly name: string;
  /** The main network, then its test networks. */
  readonly ids: readonly number[];
  /** Where it varies, the short end. */
  readonly blockSeconds: number;
  /** A lower count credits deposits that the chain may still undo. */
  readonly leastConfirmations: number;
  readonly tag: "safe" | "finalized";
  /** Nodes refuse a lower price, however empty the blocks are. */
  readonly leastGwei?: string;
  /** The native coin, dressed as an ERC-20. */
  readonly coinToken?: Address;
}

/** docs/chains.md gives the reasons. A rollup's count is two minutes, before which little has reached Ethereum. */
// biome-ignore format: a table reads best with one row for each chain.
export const CHAINS: readonly Chain[] = [
  { name: "Ethereum", ids: [1, 11155111, 560048], blockSeconds: 12, leastConfirmations: 3, tag: "finalized" },
  { name: "Base", ids: [8453, 84532], blockSeconds: 2, leastConfirmations: 60, tag: "safe" },
  { name: "Optimism", ids: [10, 11155420], blockSeconds: 2, leastConfirmations: 60, tag: "safe" },
  { name: "Arbitrum", ids: [42161, 421614], blockSeconds: 0.25, leastConfirmations: 480, tag: "safe" },
  { name: "Scroll", ids: [534352, 534351], blockSeconds: 1, leastConfirmations: 120, tag: "finalized" },
  { name: "Polygon", ids: [137, 80002], blockSeconds: 1.5, leastConfirmations: 160, tag: "finalized",
    leastGwei: "25", coinToken: "0x0000000000000000000000000000000000001010" },
  { name: "BSC", ids: [56, 97], blockSeconds: 0.45, leastConfirmations: 3, tag: "finalized", leastGwei: "0.05" },
  { name: "Avalanche", ids: [43114, 43113], blockSeconds: 1, leastConfirmations: 1, tag: "finalized" },
];

/** Sooner than this, a transaction that is not mined may just be on its way. */
const LEAST_BUMP_SECONDS = 5;
const USUAL_BUMP_SECONDS = 30;
/** Blocks are missed now and then. */
const LEAST_HEAD_AGE_BLOCKS = 3;
/** Room for deposits and sweeps, and to catch up after a stop. */
const RATE_MARGIN = 1.25;

type Check = (chain: Chain, settings: DepositSettings) => Verdict | undefined;

function duration({ blockSeconds }: Chain, blocks: number): string {
  return `about ${Number((blocks * blockSeconds).toFixed(1))} s`;
}

const checkConfirmations: Check = (chain, { confirmations }) => {
  if (typeof confirmations === "string" || confirmations >= chain.leastConfirmations) return undefined;
  return warn(
    "chain",
    `CONFIRMATIONS=${confirmations} is ${duration(chain, confirmations)} on ${chain.name}, so a credited deposit may still be undone`,
    `Set CONFIRMATIONS=${chain.tag}, or a count of at least ${chain.leastConfirmations}.`,
  );
};

const checkMaxFee: Check = ({ name, leastGwei = "0" }, { maxFeeWei }) => {
  if (maxFeeWei >= parseGwei(leastGwei)) return undefined;
  return warn(
    "chain",
    `MAX_FEE_GWEI=${formatGwei(maxFeeWei)} is below the ${leastGwei} gwei minimum of ${name}, so nothing is swept`,
    `Raise MAX_FEE_GWEI well above ${leastGwei}.`,
  );
};

const checkBump: Check = (chain, { bumpAfterBlocks }) => {
  if (bumpAfterBlocks * chain.blockSeconds >= LEAST_BUMP_SECONDS) return undefined;
  return warn(
    "chain",
    `BUMP_AFTER_BLOCKS=${bumpAfterBlocks} is ${duration(chain, bumpAfterBlocks)} on ${chain.name}, so fees are raised for no reason`,
    `Set BUMP_AFTER_BLOCKS=${Math.ceil(USUAL_BUMP_SECONDS / chain.blockSeconds)}.`,
  );
};

const checkHeadAge: Check = ({ name, blockSeconds }, { maxHeadAgeSeconds, pollIntervalMs }) => {
  const least = Math.ceil(LEAST_HEAD_AGE_BLOCKS * blockSeconds + pollIntervalMs / 1000);
  if (maxHeadAgeSeconds >= least) return undefined;
  return warn(
    "chain",
    `MAX_HEAD_AGE_SECONDS=${maxHeadAgeSeconds} is less than ${LEAST_HEAD_AGE_BLOCKS} blocks of ${name} and a poll, so a healthy node may look frozen`,
    `Raise MAX_HEAD_AGE_SECONDS to at least ${least}.`,
  );
};

const checkRateLimit: Check = ({ name, blockSeconds }, settings) => {
  const { rpcRateLimit = Infinity } = settings;
  const least = Math.ceil(callsPerSecond(settings, blockSeconds) * RATE_MARGIN);
  if (rpcRateLimit >= least) return undefined;
  return warn(
    "chain",
    `RPC_RATE_LIMIT=${rpcRateLimit} is below the ${least} calls a second that these settings need on ${name}, so the scan may fall behind`,
    "Use a node that allows more, and raise RPC_RATE_LIMIT. A longer POLL_INTERVAL_MS saves a few calls.",
  );
};

const checkTokens: Check = ({ name, coinToken }, { tokens }) => {
  const listed = tokens.find(({ address }) => address === coinToken);
  if (!listed) return undefined;
  return warn(
    "chain",
    `TOKENS lists ${checksummed(listed.address)}, which is the native coin of ${name}, so each payment shows twice`,
    "Take it out of TOKENS. The coin is credited without it.",
  );
};

const CHECKS: readonly Check[] = [
  checkConfirmations,
  checkMaxFee,
  checkBump,
  checkHeadAge,
  checkRateLimit,
  checkTokens,
];

/** Compares the settings with what is known of the chain. Of an unknown chain it says nothing. */
export function checkChain(chainId: number, settings: DepositSettings): Verdict[] {
  const chain = CHAINS.find(({ ids }) => ids.includes(chainId));
  if (!chain) return [];
  const warnings = CHECKS.flatMap((check) => check(chain, settings) ?? []);
  return warnings.length > 0 ? warnings : [ok("chain", `the settings suit ${chain.name}`)];
}
