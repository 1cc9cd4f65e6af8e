// Prints what forwarders cost. Run with: npx tsx test/bench/gas.ts
import { deploymentCall } from "../../src/experimental/factory.js";
import { startChain } from "../support/chain.js";
import { measureFlush } from "./flush-gas.js";

// The chain is stopped below, not by a test's end.
const chain = await startChain(["--hardfork", "osaka"], () => {});

const deployment = await chain.send(deploymentCall(`0x${"f".repeat(40)}`));
console.log(`Factory deployment: ${(await chain.provider.getTransactionReceipt(deployment))?.gasUsed} gas`);
for (const count of [1, 10, 100]) {
  const coin = await measureFlush(chain, "coin", count);
  const token = await measureFlush(chain, "token", count);
  console.log(`Batch of ${count}, gas per address: ${coin} for the coin, ${token} for a token`);
}
chain.provider.destroy();
await chain.stop();
