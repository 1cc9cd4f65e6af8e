import { encodeFunctionData, parseAbi } from "viem";
import { max, min } from "../primitives.js";
import { asAmount } from "./answers.js";
import type { Header } from "./blocks.js";
import { BadAnswer, undefinedIf } from "./errors.js";
import type { Node } from "./node.js";
import type { Market } from "./prices.js";
import { type Call, callForNumber, callParameter, hasCode } from "./state.js";

/** What a transaction may use: gas, and what a rollup charges beside it. */
export interface Usage {
  readonly gas: bigint;
  readonly extraFeeWei: bigint;
}

export const PLAIN_TRANSFER_GAS = 21_000n;

/** EIP-7825. */
const MAX_TRANSACTION_GAS = 16_777_216n;

const OP_ORACLE = "0x420000000000000000000000000000000000000f";
const OP_ORACLE_ABI = parseAbi([
  "function getL1FeeUpperBound(uint256 size) view returns (uint256)",
  "function getOperatorFee(uint256 gas) view returns (uint256)",
]);
/** More than a transaction's fields take, apart from its data. */
const ENVELOPE_BYTES = 128;

export async function readMarket(node: Node, { baseFee }: Header): Promise<Market> {
  const ask = (method: string): Promise<bigint> => node.ask({ method, params: [], read: asAmount });
  const tip =
    baseFee === undefined
      ? undefined
      : await ask("eth_maxPriorityFeePerGas").catch(undefinedIf("unsupported"));
  return { baseFee, tip: tip ?? max(0n, (await ask("eth_gasPrice")) - (baseFee ?? 0n)) };
}

export class GasMeter {
  #isOpStack: boolean | undefined;

  constructor(private readonly node: Node) {}

  /**
   * Undefined where the call would revert, or would not fit in a transaction together with `spareGas`.
   * It names no price, or nodes would cap the gas by the balance.
   */
  async estimate(request: Call, head: Header, spareGas = 0n): Promise<Usage | undefined> {
    const cap = min(MAX_TRANSACTION_GAS, head.gasLimit ?? MAX_TRANSACTION_GAS);
    const estimate = await this.node
      .ask({ method: "eth_estimateGas", params: [callParameter(request)], read: asAmount })
      .catch(undefinedIf("reverted"));
    if (estimate === undefined || estimate + spareGas > cap) return undefined;
    // Anything but a plain transfer may cost more by the time it is mined. On Arbitrum it often does.
    const gas = estimate <= PLAIN_TRANSFER_GAS ? estimate : min((estimate * 5n) / 4n + spareGas, cap);
    return { gas, extraFeeWei: await this.#rollupFee(request, gas) };
  }

  async #rollupFee({ data = "0x" }: Call, gas: bigint): Promise<bigint> {
    this.#isOpStack ??= await hasCode(this.node, OP_ORACLE, "latest");
    if (!this.#isOpStack) return 0n;
    const ask = (
      functionName: "getL1FeeUpperBound" | "getOperatorFee",
      argument: bigint,
    ): Promise<bigint | undefined> =>
      callForNumber(
        this.node,
        { to: OP_ORACLE, data: encodeFunctionData({ abi: OP_ORACLE_ABI, functionName, args: [argument] }) },
        "latest",
      );
    const l1Fee = await ask("getL1FeeUpperBound", BigInt(ENVELOPE_BYTES + (data.length - 2) / 2));
    if (l1Fee === undefined) throw new BadAnswer("the OP Stack's gas price oracle gave no L1 fee");
    // Chains from before the Isthmus fork revert here, and charge none.
    const operatorFee = (await ask("getOperatorFee", gas)) ?? 0n;
    return ((l1Fee + operatorFee) * 3n) / 2n;
  }
}
