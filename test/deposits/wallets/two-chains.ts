import { randomAddress, startChain } from "../../support/chain.js";
import { startProxy } from "../../support/fault-proxy.js";
import { httpClient } from "../../support/http-client.js";
import { type Env, settingsFor, startService, type TestService } from "../../support/service.js";

export const ETH = 10n ** 18n;
export const POLYGON_ID = 137;

/** Two Anvils, the second behind a fault proxy. `alone` has the settings of `main`, and `env` those of both. */
export async function twoChains(overrides: Env = {}) {
  const [main, polygon] = await Promise.all([startChain(), startChain(["--chain-id", `${POLYGON_ID}`])]);
  const proxy = await startProxy(polygon);
  const alone = await settingsFor(main, { CONFIRMATIONS: "2", ...overrides });
  const further = {
    CHAINS: "polygon",
    POLYGON_RPC_URL: proxy.url,
    POLYGON_POOL_ADDRESS: randomAddress(),
    POLYGON_CONFIRMATIONS: "2",
    POLYGON_POLL_INTERVAL_MS: "25",
  };
  return { main, polygon, proxy, alone, env: { ...alone, ...further, ...overrides } };
}

/** The service, and the same service as the second wallet's client sees it. */
export async function startBoth(env: Env) {
  const service = await startService(env);
  const second: TestService = { ...service, ...httpClient(service.url, env.API_KEY, "polygon") };
  return { service, second };
}
