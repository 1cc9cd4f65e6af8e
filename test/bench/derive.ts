import { xpub } from "../support/wallet.js";
import { scaled } from "./options.js";
import { product, runToEnd, script } from "./processes.js";
import { figure, judge, note } from "./report.js";

export async function derive() {
  const count = scaled(100_000);
  const baseline = await runToEnd(script("baselines/ethers-derive.ts", xpub, count));
  const ours = await runToEnd(product("derive", "--xpub", xpub, "--count", String(count)));
  if (ours.output !== baseline.output) throw new Error("ethers derives other addresses");
  note(`ethers, ${figure(count)} addresses: ${figure(baseline.seconds)} s`);
  note(`derive, the same output: ${figure(ours.seconds)} s`);
  judge("times the baseline's rate", baseline.seconds / ours.seconds, "at least", 15);
}
