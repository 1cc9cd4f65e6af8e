// npm run bench -- [ROW…] [--scale 0.1] [--profile FOLDER]
import { cpus, loadavg, totalmem } from "node:os";
import { activeCurve } from "../../src/core/keys/curve.js";
import { catchUp, nodeCalls, slowNode, statusDuringCatchUp } from "./catch-up.js";
import { chains } from "./chains.js";
import { derive } from "./derive.js";
import { pickedRows, scale } from "./options.js";
import { postgres } from "./postgres.js";
import { endRow } from "./processes.js";
import { figure } from "./report.js";
import { create, status } from "./requests.js";
import { sweeps } from "./sweeps.js";
import { delegation, topUps } from "./tokens.js";

const ROWS: Record<string, [title: string, measure: () => Promise<void>]> = {
  create: ["POST /create, 64 connections", create],
  derive: ["the whole process", derive],
  status: ["GET /status/:txHash, 64 connections", status],
  "catch-up": ["blocks of mainnet size from a replay server", catchUp],
  "slow-node": ["the same, with 50 ms of latency a call", slowNode],
  "busy-status": ["GET /status/:txHash during a catch-up", statusDuringCatchUp],
  calls: ["node calls for a block that pays none of our addresses", nodeCalls],
  sweeps: ["deposits of ether, all confirmed in one block", sweeps],
  "top-ups": ["token deposits in one block, swept with top-ups", topUps],
  delegation: ["token deposits in one block, swept by delegation", delegation],
  chains: ["five chains in one process, beside one; the median of three runs", chains],
  postgres: ["the same work on PostgreSQL, on this machine too", postgres],
};

if (pickedRows.some((name) => !Object.hasOwn(ROWS, name))) {
  console.error(`The rows are: ${Object.keys(ROWS).join(", ")}.`);
  process.exit(2);
}
process.once("SIGINT", () => endRow().finally(() => process.exit(130)));

const machine = `${cpus().length} cores of ${cpus()[0].model}, ${figure(totalmem() / 2 ** 30)} GiB`;
console.log(`${machine}, load ${loadavg()[0]}; Node ${process.version}, ${activeCurve.name}`);
if (scale < 1) console.log(`Sizes are scaled by ${scale}. The targets are meant for full size.`);
for (const name of pickedRows.length > 0 ? pickedRows : Object.keys(ROWS)) {
  const [title, measure] = ROWS[name];
  console.log(`\n${name}: ${title}`);
  await measure().finally(endRow);
}
