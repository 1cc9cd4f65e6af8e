import { parseEther } from "viem";

/** What a node's words for turning a transaction away say about it. A number is there where the node gave one. */
export type NodeRefusal =
  | { readonly kind: "underpriced"; readonly minTip?: bigint; readonly minPrice?: bigint }
  | { readonly kind: "funds"; readonly balance?: bigint; readonly cost?: bigint }
  | { readonly kind: "fee_cap"; readonly capWei?: bigint }
  | { readonly kind: "gas_too_low"; readonly minGas?: bigint }
  | { readonly kind: "too_large" | "other" };

/** Ordinary repricing answers these, and their numbers hold for one block only. */
const PASSING = /replace|same nonce|base ?fee(?!: )|than block base fee|maxfeepergas too low/;
const FEE_CAP = /exceeds the configured cap|fee cap exceeded/;
const FUNDS = /insufficient.?(funds|balance)|up-?front cost|(not|n't have) enough funds/;
const GAS_TOO_LOW =
  /intrinsic ?gas(?! too high)|floor data gas|gas (limit )?(is )?too low|requires at least \d+ gas/;
const TOO_LARGE =
  /oversized|too (large|big)|http 413|maxtxsize|exceeds.*gas (limit|cap)|gas ?limit ?(is )?(exceeded|reached|too high)|gas too high/;
const UNDERPRICED =
  /under.?priced|(price|fee|tip|feepergas|cap) ?(is )?(too ?low|below|less than)|minimum (gas price|priority fee)/;

const MIN_TIP = [
  // geth, bor and bsc; Reth; Nethermind.
  /tip cap \d+, minimum needed (\d+)/,
  /tip needed (\d+)/,
  /minimum required priority fee (\d+)/,
  /priorityfeepergas too low \d+ < (\d+)/,
];
const MIN_PRICE = [
  // geth's forks; Nethermind; OpenEthereum; Metis and Boba; Avalanche.
  /minimum needed:? (\d+)/,
  /needs to be higher than (\d+)/,
  /minimal: (\d+)/,
  /at least tx\.gasprice = (\d+)/,
  /minimum fee cap \((\d+)\)/,
];
const MIN_GAS = [/(?:minimum needed|want|at least|minimal:) (\d+)/];
const BALANCE = [/(?:have|balance(?::| is)?) (0x[0-9a-f]+|\d+)\b/];
const COST = [/(?:want|cumulative cost:|value \+ gas|up-?front cost) (0x[0-9a-f]+|\d+)\b/];
const OVERSHOT = [/overshot (\d+)/];

function numberIn(text: string, patterns: readonly RegExp[]): bigint | undefined {
  const digits = patterns.map((pattern) => pattern.exec(text)?.[1]).find(Boolean);
  return digits === undefined ? undefined : BigInt(digits);
}

function readFunds(text: string): NodeRefusal {
  const balance = numberIn(text, BALANCE);
  if (balance === undefined) return { kind: "funds" };
  const overshot = numberIn(text, OVERSHOT);
  const cost = overshot === undefined ? numberIn(text, COST) : balance + overshot;
  return cost === undefined ? { kind: "funds", balance } : { kind: "funds", balance, cost };
}

function readFeeCap(text: string): NodeRefusal {
  const [, amount, unit] = /configured cap \((\d+(?:\.\d+)?) (\w+)\)/.exec(text) ?? [];
  if (amount === undefined) return { kind: "fee_cap" };
  // geth counts in coins, and Reth in wei.
  return { kind: "fee_cap", capWei: parseEther(amount) / (unit === "wei" ? 10n ** 18n : 1n) };
}

function readUnderpriced(text: string): NodeRefusal {
  const [minTip, minPrice] = [numberIn(text, MIN_TIP), numberIn(text, MIN_PRICE)];
  if (minTip !== undefined) return { kind: "underpriced", minTip };
  return minPrice === undefined ? { kind: "underpriced" } : { kind: "underpriced", minPrice };
}

export function readRefusal(message: string | null | undefined): NodeRefusal {
  const text = message?.toLowerCase() ?? "";
  if (PASSING.test(text)) return { kind: "other" };
  if (FEE_CAP.test(text)) return readFeeCap(text);
  if (UNDERPRICED.test(text)) return readUnderpriced(text);
  if (GAS_TOO_LOW.test(text)) {
    const minGas = numberIn(text, MIN_GAS);
    return minGas === undefined ? { kind: "gas_too_low" } : { kind: "gas_too_low", minGas };
  }
  if (FUNDS.test(text)) return readFunds(text);
  return { kind: TOO_LARGE.test(text) ? "too_large" : "other" };
}
