import type { Confirmations, Settings } from "../../src/core/config/settings.js";
import {
  FEE_TOKEN,
  GWEI,
  masterKey,
  PLAIN_TOKEN,
  POOL,
  TOKEN_DECIMALS,
  TOKEN_MINIMUM,
  TWIN_TOKEN,
  USUAL_TIP,
} from "./cast.js";
import { Random } from "./random.js";

export type Scenario = ReturnType<typeof drawScenario>;

const often = <T>(count: number, value: T) => Array<T>(count).fill(value);

/**
 * What stays fixed for one run. Each kind of trouble is left out of some runs altogether, since a fault
 * that is always there hides the bugs that need a quiet stretch. Fractions are chances.
 */
export function drawScenario(random: Random) {
  const sometimes = (...chances: number[]) => random.pick([0, ...chances]);
  const scenario = {
    confirmations: random.pick<Confirmations>([1, 2, 2, 3, 3, 4, "safe", "finalized"]),
    autoSweep: random.chance(0.93),
    maxFeeGwei: random.pick([40, 200]),
    maxFeePercent: random.pick([5, 25]),
    bumpAfterBlocks: random.between(1, 3),
    tokens: random.pick([[], [PLAIN_TOKEN], [FEE_TOKEN], [PLAIN_TOKEN, FEE_TOKEN]]),
    forwarderShare: sometimes(0.4, 0.4, 1),
    addresses: random.pick([1, 2, 3, 5, 20]),

    hasBaseFee: random.chance(0.85),
    poolIsContract: random.chance(0.5),
    /** If not, the fee-taking token's log shows more than arrives. */
    tokenLogsItsFee: random.chance(0.5),
    traces: random.pick(["call", "flat", "none"] as const),
    blocksOfState: random.pick([Infinity, Infinity, 3, 8]),
    tankStartsEmpty: random.chance(0.3),

    /** How the node takes the block that a question about state names. */
    pinning: random.pick([
      ...often(5, "hashes"),
      "refuses hashes",
      "ignores hashes",
      "ignores blocks",
    ] as const),
    /** What it says for state that it has dropped. */
    prunedAnswer: random.pick(["missing trie node", "missing trie node", "Internal error", null]),
    receipts: random.pick([
      ...often(6, "sound"),
      "before Byzantium",
      "price too low",
      "price too high",
    ] as const),
    hasStateSyncs: random.chance(0.15),
    /** Like Besu, it charges for the gas of an estimate. */
    chargesEstimates: random.chance(0.1),
    leastTip: random.pick([...often(7, 0), 3]) * Number(USUAL_TIP),
    /** What it does with our transactions from the storm's middle until a person has seen the reasons. */
    obstruction: random.pick([...often(14, "none"), "refuses", "relays nothing"] as const),
    /** What `PLAIN_TOKEN` does beside being paused. */
    tokenTrick: random.pick([
      ...often(5, "none"),
      "hides",
      "rebases",
      "odd logs",
      "twin",
      "twin that logs",
    ] as const),
    /** How many deposits one write may confirm or revise. Few stand for a flood of dust. */
    allowance: random.pick([1_000, 1_000, 1, 3]),

    // Per block.
    reorgs: sometimes(0.1, 0.25),
    feeSpikes: sometimes(0.15),
    refusals: sometimes(0.15),
    thefts: sometimes(0, 0.15),
    strangersFlushes: sometimes(0.2),
    unseenIncome: sometimes(0, 0.1),
    requests: sometimes(0.15),
    downtime: sometimes(0.05),
    // Per transaction and block.
    congestion: sometimes(0.3, 0.7),
    drops: sometimes(0.2),
    oldBytesMined: sometimes(0.3),
    lostReceipts: sometimes(0, 0, 0, 0, 0.15),
    lateLogs: sometimes(0, 0, 0.3),
    // Per call to the node, or query.
    nodeFaults: sometimes(0.03, 0.2),
    blocksMidStep: sometimes(0.03),
    crashes: sometimes(0.002, 0.01),
  };
  const delegates = scenario.hasBaseFee && scenario.tokens.length > 0 && random.chance(0.5);
  return {
    ...scenario,
    tokenSweep: delegates ? ("delegate" as const) : ("top-up" as const),
    // Per block.
    freezes: delegates ? sometimes(0.2) : 0,
    /** A stranger puts authorizations from the mempool into a transaction of their own. */
    replays: delegates ? sometimes(0.3) : 0,
    undelegations: delegates ? sometimes(0.15) : 0,
  };
}

/** For scripts: key addresses, one token and a sound node. */
export const PLAIN_SCENARIO: Scenario = {
  ...drawScenario(new Random(0)),
  confirmations: 1,
  autoSweep: true,
  maxFeeGwei: 200,
  maxFeePercent: 25,
  bumpAfterBlocks: 3,
  tokens: [PLAIN_TOKEN],
  forwarderShare: 0,
  hasBaseFee: true,
  poolIsContract: false,
  traces: "call",
  blocksOfState: Infinity,
  pinning: "hashes",
  receipts: "sound",
  hasStateSyncs: false,
  chargesEstimates: false,
  leastTip: 0,
  obstruction: "none",
  tokenTrick: "none",
  allowance: 1_000,
  tokenSweep: "top-up",
};

/** As in `TOKENS`. */
export const listedTokens = ({ tokens, tokenTrick }: Scenario) =>
  tokens.includes(PLAIN_TOKEN) && tokenTrick.startsWith("twin") ? [...tokens, TWIN_TOKEN] : tokens;

/** Only what the worker and the issuer read. */
export function settingsOf(scenario: Scenario) {
  const { confirmations, autoSweep, maxFeeGwei, maxFeePercent, bumpAfterBlocks } = scenario;
  const minimum = String(TOKEN_MINIMUM / 10n ** BigInt(TOKEN_DECIMALS));
  const settings: Partial<Settings> = {
    confirmations,
    autoSweep,
    maxFeePercent,
    bumpAfterBlocks,
    tokenSweep: scenario.tokenSweep,
    walletId: "main",
    wallets: [{ id: "main", pool: POOL }],
    pool: POOL,
    maxFeeWei: BigInt(maxFeeGwei) * GWEI,
    tokens: listedTokens(scenario).map((address) => ({ address, minimum })),
    minDeposits: new Map(),
    traces: true,
    authSecret: masterKey.authSecret(),
  };
  return settings as Settings;
}
