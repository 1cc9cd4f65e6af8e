import { parentPort, workerData } from "node:worker_threads";
import { rowWriter } from "./derive-rows.js";

const rowsOf = await rowWriter(workerData);
parentPort?.on("message", (range) => parentPort?.postMessage(rowsOf(range)));
