import { setTimeout as sleep } from "node:timers/promises";
import { parseEther } from "ethers";
import { mapLimited } from "../../src/core/collections.js";
import { startChain } from "../support/chain.js";
import { onlyFlatTraces, startProxy } from "../support/fault-proxy.js";
import { W } from "../support/http-client.js";
import { waitFor } from "../support/wait.js";
import { settings } from "./installations.js";
import { scaled } from "./options.js";
import { afterRow, startProduct } from "./processes.js";
import { figure, judge, note } from "./report.js";

export const DEPOSITS = scaled(1_000);
const CONFIRMATIONS = 12;
const SLOT_SECONDS = 12;
const LOOK_EVERY_MS = 50;

/** Seconds from the block that confirms the deposits until Anvil holds every sweep. It then lets them settle. */
export async function measureSweeps(databaseUrl?: string) {
  const chain = await startChain(["--no-mining", "--gas-limit", "60000000"], afterRow);
  // Anvil's callTracer takes minutes over a block of this size.
  const node = await startProxy(chain, [onlyFlatTraces], afterRow);
  // The default interval, since the wait for the next look at the head is part of the time.
  const service = await startProduct({ ...settings(node.url, databaseUrl), POLL_INTERVAL_MS: undefined });
  const addresses = await mapLimited(Array.from({ length: DEPOSITS }), 16, () => service.newAddress());
  for (const to of addresses) await chain.send({ to, value: parseEther("1"), gas: 21_000n });
  await chain.mine(CONFIRMATIONS - 1);
  await waitFor(async () => (await service.wallet()).scanned === CONFIRMATIONS - 1);

  await chain.mine();
  const [start, cpuBefore] = [performance.now(), service.cpuSeconds()];
  await waitFor(() =>
    sleep(LOOK_EVERY_MS).then(async () => Number((await chain.rpc("txpool_status")).pending) === DEPOSITS),
  );
  const seconds = (performance.now() - start) / 1000;
  note(
    `${figure(DEPOSITS)} sweeps sent in ${figure(seconds)} s, with ${figure(service.cpuSeconds() - cpuBefore)} s of CPU`,
  );

  await chain.mine(CONFIRMATIONS);
  await waitFor(
    async () => (await service.get(`${W}/sweeps?status=SUCCESS&limit=1000`)).data.length === DEPOSITS,
  );
  await service.stop();
  return seconds;
}

export async function sweeps() {
  judge("seconds until every sweep is sent", await measureSweeps(), "at most", SLOT_SECONDS);
}
