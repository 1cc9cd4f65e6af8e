// Fetches and parses the three answers that the product needs for each block, and prints the seconds it took.
import { rpc } from "../rpc.js";

const [url, ...numbers] = process.argv.slice(2);
const [first, count, callsAtOnce] = numbers.map(Number);

let next = first;
async function fetchRest() {
  while (next < first + count) {
    const { hash } = await rpc(url, "eth_getBlockByNumber", `0x${(next++).toString(16)}`, true);
    await rpc(url, "debug_traceBlockByHash", hash, { tracer: "callTracer" });
    await rpc(url, "eth_getBlockReceipts", hash);
  }
}

const start = performance.now();
await Promise.all(Array.from({ length: callsAtOnce }, fetchRest));
console.log((performance.now() - start) / 1000);
