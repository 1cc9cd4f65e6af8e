import { parentPort, workerData } from "node:worker_threads";
import { simulateSender } from "./sender/simulation.js";
import { simulate } from "./simulation.js";

const { next, from, seeds, sender } = workerData;
const take = () => Atomics.add(next as Int32Array, 0, 1);

for (let offset = take(); offset < seeds; offset = take()) {
  const seed = from + offset;
  parentPort?.postMessage({ ...(await (sender ? simulateSender : simulate)(seed)), seed });
}
