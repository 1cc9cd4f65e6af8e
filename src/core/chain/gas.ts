import { max, min } from "../primitives.js";
import { asAmount } from "./answers.js";
import type { Header } from "./blocks.js";
import { undefinedIf } from "./errors.js";
import { Estimator } from "./estimates.js";
import type { Node } from "./node.js";
import type { Market } from "./prices.js";
import { RollupFees } from "./rollup-fees.js";
import { type Call, hasCode } from "./state.js";

/** What a transaction may use: gas, and what a rollup charges beside it. */
export interface Usage {
  readonly gas: bigint;
  readonly extraFeeWei: bigint;
}

/** What a gas limit has above the estimate. */
export interface Margin {
  /** 25 by default. A plain transfer has none. */
  readonly percent?: bigint;
  readonly spareGas?: bigint;
}

export const PLAIN_TRANSFER_GAS = 21_000n;

/** EIP-7825. */
export const MAX_TRANSACTION_GAS = 16_777_216n;

export async function readMarket(node: Node, { baseFee }: Header): Promise<Market> {
  const ask = (method: string): Promise<bigint> => node.ask({ method, params: [], read: asAmount });
  const tip =
    baseFee === undefined
      ? undefined
      : await ask("eth_maxPriorityFeePerGas").catch(undefinedIf("unsupported"));
  return { baseFee, tip: tip ?? max(0n, (await ask("eth_gasPrice")) - (baseFee ?? 0n)) };
}

export class GasMeter {
  readonly #estimator: Estimator;
  readonly #rollupFees: RollupFees;

  constructor(private readonly node: Node) {
    this.#estimator = new Estimator(node);
    this.#rollupFees = new RollupFees(node);
  }

  /** Undefined where the call would revert, or would not fit in a transaction together with the spare gas. */
  async estimate(
    request: Call,
    head: Header,
    { percent = 25n, spareGas = 0n }: Margin = {},
  ): Promise<Usage | undefined> {
    const cap = min(MAX_TRANSACTION_GAS, head.gasLimit ?? MAX_TRANSACTION_GAS);
    const estimate = await this.#estimator.estimate(request, 2n * cap * (head.baseFee ?? 0n));
    if (estimate === undefined || estimate + spareGas > cap) return undefined;
    // Anything but a plain transfer may cost more by the time it is mined. On Arbitrum it often does.
    const gas = (await this.#isPlain(request, estimate))
      ? min(estimate, PLAIN_TRANSFER_GAS)
      : min((estimate * (100n + percent)) / 100n + spareGas, cap);
    return { gas, extraFeeWei: await this.#rollupFees.quote(request, gas) };
  }

  /** Hardhat's search for the least gas ends one too high. */
  async #isPlain({ to, data = "0x" }: Call, estimate: bigint): Promise<boolean> {
    if (estimate !== PLAIN_TRANSFER_GAS + 1n) return estimate <= PLAIN_TRANSFER_GAS;
    return to !== undefined && data === "0x" && !(await hasCode(this.node, to, "latest"));
  }
}
