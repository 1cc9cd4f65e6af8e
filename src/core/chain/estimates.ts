import { asAmount, toQuantity } from "./answers.js";
import { means, RpcError } from "./errors.js";
import type { Node } from "./node.js";
import { type Call, callParameter } from "./state.js";

/** Enough for any amount of gas at any price. */
const AMPLE_BALANCE_WEI = 10n ** 27n;

/** It reads like a revert, but a node also says it where the balance buys too little gas. */
const GAS_ALLOWANCE = /gas required exceeds/i;

function mayBeAboutBalance(error: unknown): boolean {
  if (!(error instanceof RpcError)) return false;
  return means(error, "insufficient_funds", "unknown") || GAS_ALLOWANCE.test(error.message);
}

/**
 * Asks for gas estimates. None names a price, or nodes would cap the gas by the balance. Some nodes, such as
 * Besu, charge for the gas all the same, and so fail a call that moves a whole balance or comes from an empty one.
 */
export class Estimator {
  #chargesForGas = false;

  constructor(private readonly node: Node) {}

  /** Undefined where the call would revert. `mostFeeWei` is the most that a node may set aside for the gas. */
  async estimate(request: Call, mostFeeWei: bigint): Promise<bigint | undefined> {
    const plain = [callParameter(request)];
    const funded = [
      Object.assign({ strict: false }, callParameter(request)),
      "latest",
      request.from ? { [request.from]: { balance: toQuantity(AMPLE_BALANCE_WEI) } } : {},
    ];
    // A smaller value comes last, and the nearest first, since the gas may depend on it.
    const { value = 0n } = request;
    const smaller = [...new Set([value - mostFeeWei, value / 2n, 1n])]
      .filter((less) => less > 0n && less < value)
      .sort((a, b) => Number(b - a))
      .map((less) => [callParameter({ ...request, value: less })]);

    let failure: unknown;
    for (const params of [...(this.#chargesForGas ? [funded, plain] : [plain, funded]), ...smaller]) {
      try {
        const gas = await this.node.ask({ method: "eth_estimateGas", params, read: asAmount });
        this.#chargesForGas = params === funded;
        return gas;
      } catch (error) {
        if (params === plain) failure = error;
        if (mayBeAboutBalance(error) || (params === funded && means(error, "unsupported"))) continue;
        if (means(error, "reverted")) return undefined;
        throw error;
      }
    }
    if (means(failure, "reverted")) return undefined;
    throw failure;
  }
}
