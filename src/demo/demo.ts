import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pino } from "pino";
import { IntegratorClient, WalletClient } from "../client/index.js";
import { checksummed } from "../core/eip55.js";
import { MasterKey } from "../core/keys/master-key.js";
import type { Address } from "../core/primitives.js";
import { loadEnvironment } from "../environment.js";
import { serve } from "../service.js";
import { startAnvil } from "./anvil.js";
import { startPayer } from "./payer.js";
import {
  addCustomers,
  DEMO_CONFIRMATIONS,
  tellCoinDeposit,
  tellTokenDeposit,
  tellWrongChain,
} from "./story.js";

export interface DemoOptions {
  readonly once: boolean;
}

type CleanUp = () => unknown;

const OTHER_CHAIN_ID = 31_338;

function randomAddress(): Address {
  return `0x${randomBytes(20).toString("hex")}`;
}

export async function runDemo(options: DemoOptions, stop: AbortSignal): Promise<void> {
  const cleanUps: CleanUp[] = [];
  try {
    await playScenes(options, stop, cleanUps);
  } catch (error) {
    // Ctrl-C is how the demo ends, unless a script is waiting for its verdict.
    if (!stop.aborted || options.once) throw error;
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}

/** Takes every webhook, so that the console has deliveries to show. */
async function startReceiver(cleanUps: CleanUp[]): Promise<string> {
  const server = createServer((request, response) => request.resume().on("end", () => response.end()));
  await once(server.listen(0, "127.0.0.1"), "listening");
  cleanUps.push(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
}

async function playScenes(options: DemoOptions, stop: AbortSignal, cleanUps: CleanUp[]): Promise<void> {
  const anvil = await startAnvil(["--block-time", "0.5"]);
  cleanUps.push(anvil.stop);
  const otherAnvil = await startAnvil(["--block-time", "0.5", "--chain-id", `${OTHER_CHAIN_ID}`]);
  cleanUps.push(otherAnvil.stop);
  const folder = await mkdtemp(join(tmpdir(), "deposit-proxy-demo-"));
  cleanUps.push(() => rm(folder, { recursive: true, force: true }));
  const [payer, otherPayer] = await Promise.all([startPayer(anvil.url), startPayer(otherAnvil.url)]);
  const [pool, otherPool] = [randomAddress(), randomAddress()];
  const apiKey = `demo-${randomBytes(12).toString("hex")}`;
  // The user's own variables and folder are never read.
  const environment = loadEnvironment(
    {
      MASTER_KEY: MasterKey.generate().mnemonic,
      RPC_URL: anvil.url,
      POOL_ADDRESS: pool,
      API_KEY: apiKey,
      TOKENS: `${payer.token}:10`,
      CONFIRMATIONS: `${DEMO_CONFIRMATIONS}`,
      POLL_INTERVAL_MS: "100",
      CHAINS: "other",
      OTHER_RPC_URL: otherAnvil.url,
      OTHER_POOL_ADDRESS: otherPool,
      OTHER_CONFIRMATIONS: `${DEMO_CONFIRMATIONS}`,
      OTHER_POLL_INTERVAL_MS: "100",
      WEBHOOK_WALLETS: "*",
      PORT: "0",
      RATE_LIMIT: "0",
      WEBHOOK_URL: await startReceiver(cleanUps),
      WEBHOOK_SECRET: `whsec_${randomBytes(24).toString("base64")}`,
    },
    folder,
  );
  const stopService = new AbortController();
  const url = await new Promise<string>((onListening, reject) => {
    const log = pino({ level: "error" }, process.stderr);
    const serving = serve({ ...environment, role: "all", log, onListening }, stopService.signal).catch(
      reject,
    );
    cleanUps.push(() => {
      stopService.abort();
      return serving;
    });
  });
  console.log(
    `Local chain: ${anvil.url}\nService:     ${url}, on a throwaway key and database\nPool:        ${checksummed(pool)}`,
  );

  const stage = {
    wallet: new WalletClient({ url }),
    api: new IntegratorClient({ url, apiKey }),
    payer,
    pool,
    stop,
  };
  const { address, hash } = await tellCoinDeposit(stage);
  await tellTokenDeposit(stage);
  await tellWrongChain(
    { ...stage, api: stage.api.forWallet("other"), payer: otherPayer, pool: otherPool },
    address,
  );
  if (options.once) return;

  const json = "-H 'content-type: application/json'";
  const payment = { from: payer.address, to: address, value: "0xde0b6b3a7640000" };
  const payCall = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "eth_sendTransaction", params: [payment] });
  console.log(`
The service stays up until Ctrl-C, and a few more customers are paying now.

Console:  ${url}/console   (sign in with ${apiKey})
API docs: ${url}/docs

  curl ${url}/create ${json} -d '{"chainSigPubKey":"MyLedgerKey"}'
  curl ${url}/status/${hash}
  curl ${url}/v1/wallets/main/deposits -H 'x-api-key: ${apiKey}'

Pay the first address one more ETH:

  curl ${anvil.url} ${json} -d '${payCall}'`);
  await addCustomers(stage);
  if (!stop.aborted) await once(stop, "abort");
}
