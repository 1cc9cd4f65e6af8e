import { concat, encodeFunctionData, keccak256, parseAbi, size, slice, toHex } from "viem";
import type { Address, Hex } from "../primitives.js";
import type { Node } from "./node.js";
import { type Call, callForNumber, hasCode } from "./state.js";

const OP_ORACLE = "0x420000000000000000000000000000000000000f";
const SCROLL_ORACLE = "0x5300000000000000000000000000000000000002";
const abi = parseAbi([
  "function getL1FeeUpperBound(uint256 size) view returns (uint256)",
  "function getL1Fee(bytes transaction) view returns (uint256)",
  "function getOperatorFee(uint256 gas) view returns (uint256)",
]);

/** Longer than a transaction's fields apart from its data, and no easier to compress. */
const ENVELOPE = concat([0, 1, 2, 3].map((word) => keccak256(toHex(word))));
/** The same, for an authorization's fields apart from its address and signature. */
const AUTHORIZATION_ENVELOPE = slice(ENVELOPE, 0, 16);

/** What a rollup's oracle says that it charges beside gas. A fee that no oracle names is learned from refusals. */
export class RollupFees {
  #oracle: Address | null | undefined;

  constructor(private readonly node: Node) {}

  /** With a margin of a half, since L1 may get dearer meanwhile. */
  async quote({ data = "0x", authorizations = [] }: Call, gas: bigint): Promise<bigint> {
    if (this.#oracle === undefined) this.#oracle = await this.#findOracle();
    const to = this.#oracle;
    if (!to) return 0n;
    const ask = (call: Hex): Promise<bigint | undefined> =>
      callForNumber(this.node, { to, data: call }, "latest");
    const askOpStack = async (
      functionName: "getL1FeeUpperBound" | "getOperatorFee",
      argument: bigint,
    ): Promise<bigint | undefined> =>
      to === OP_ORACLE ? ask(encodeFunctionData({ abi, functionName, args: [argument] })) : undefined;

    const bytes = concat([
      ENVELOPE,
      data,
      ...authorizations.flatMap(({ address, r, s }) => [address, r, s, AUTHORIZATION_ENVELOPE]),
    ]);
    // Oracles from before the Fjord fork have no upper bound, and those from before Isthmus no operator fee.
    const l1Fee =
      (await askOpStack("getL1FeeUpperBound", BigInt(size(bytes)))) ??
      (await ask(encodeFunctionData({ abi, functionName: "getL1Fee", args: [bytes] })));
    const operatorFee = await askOpStack("getOperatorFee", gas);
    return (((l1Fee ?? 0n) + (operatorFee ?? 0n)) * 3n) / 2n;
  }

  async #findOracle(): Promise<Address | null> {
    for (const oracle of [OP_ORACLE, SCROLL_ORACLE] as const) {
      if (await hasCode(this.node, oracle, "latest")) return oracle;
    }
    return null;
  }
}
