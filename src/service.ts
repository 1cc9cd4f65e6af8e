import { setMaxListeners } from "node:events";
import type { Logger } from "pino";
import { NodeFault } from "./core/chain/errors.js";
import type { Environment } from "./core/environment.js";
import { modulesAmong } from "./core/environment.js";
import { SettingsError } from "./core/errors.js";
import { hasInstallation } from "./core/installation/state.js";
import { otherWallets } from "./core/installation/wallets.js";
import { activeCurve } from "./core/keys/curve.js";
import { createMetrics } from "./core/metrics.js";
import { pause } from "./core/pause.js";
import { contentOf, locationOf } from "./core/store/location.js";
import { openStore, type Store } from "./core/store/store.js";
import { modulesOff } from "./features.js";
import { buildApp } from "./http/app.js";
import type { AppParts } from "./http/parts.js";
import { runWorker } from "./worker/run.js";
import { ServedWallet } from "./worker/served-wallet.js";

export interface ServiceOptions extends Environment {
  readonly role: AppParts["role"];
  readonly log: Logger;
  /** Refuses a database on which no service has started. */
  readonly existing?: boolean | undefined;
  onListening?(url: string): void;
}

/** How long a later start waits for the node before it listens, not ready. */
const FIRST_CHECK_MS = 5_000;
/** The same for further chains. A refusal that comes later stops only its wallet. */
const FURTHER_CHECK_MS = 3_000;
/** How long requests, and then the worker's step, may take to end before their connections are cut. */
const GRACE_MS = 4_000;
/** No query of the service is slow, so a PostgreSQL that is silent this long has been lost. */
const QUERY_TIMEOUT_MS = 10_000;

/** Wires the parts together, and serves until `stop`. It rejects where the service must not run. */
export async function serve(options: ServiceOptions, stop: AbortSignal): Promise<void> {
  const url = options.settings.databaseUrl.reveal();
  if (options.existing && (await contentOf(url)) !== "installation") {
    throw new SettingsError([
      `DATABASE_URL: the database is missing or empty (${locationOf(url)}), and --existing does not create one. ` +
        "Check the setting, the working folder and the volume. For a first start, leave out --existing.",
    ]);
  }
  const store = await openStore(url, {
    queryTimeoutMs: QUERY_TIMEOUT_MS,
    modules: modulesAmong(options.features),
    wallets: otherWallets(options.settings),
  });
  try {
    await serveFrom(store, options, stop);
  } finally {
    await store.close();
  }
}

async function serveFrom(store: Store, options: ServiceOptions, stop: AbortSignal): Promise<void> {
  const { role, settings, keyring, log } = options;
  const isFirstStart = !(await hasInstallation(store.db));
  const ending = new AbortController();
  const cutOff = new AbortController();
  setMaxListeners(0, ending.signal);
  const metrics = createMetrics(store);
  const shared = { store, log, metrics, cutOff: cutOff.signal };
  const main = await ServedWallet.open(options, shared);
  const further: ServedWallet[] = [];
  for (const environment of options.further) further.push(await ServedWallet.open(environment, shared));
  const location = locationOf(settings.databaseUrl.reveal());
  log.info(
    { role, curve: activeCurve.name, watchOnly: !keyring.signer, database: store.engine, location },
    "starting",
  );
  for (const warning of options.warnings) log.warn(warning);
  const parts = { settings, keyring, store, log, wallets: [main, ...further] };
  const app = await buildApp({ ...parts, role, metrics, modulesOff: modulesOff(settings) });
  const stopped = new Promise<void>((resolve) =>
    stop.aborted ? resolve() : stop.addEventListener("abort", () => resolve()),
  );

  const checks: Promise<void>[] = [];
  /** Resolves when the wallet's checks have passed or failed once, or have been waited for long enough. */
  async function beginChecks(wallet: ServedWallet, patienceMs: number): Promise<void> {
    const tried = new AbortController();
    const checking = wallet.checkUntilPassed({
      ending: ending.signal,
      onFailure: () => tried.abort(),
      isFatal: () => wallet === main || !app.server.listening,
    });
    checks.push(checking);
    await Promise.race([checking, pause(patienceMs, tried.signal)]).finally(() => tried.abort());
  }
  /** Rejects as soon as a wallet is refused. */
  const unlessStopped = (waiting: Promise<unknown>): Promise<unknown> =>
    Promise.race([waiting, stopped, Promise.all(checks).then(() => stopped)]);

  let working: Promise<void> | undefined;
  try {
    if (isFirstStart) {
      // The other wallets rest on what this records.
      const first = checkFirstStart(main);
      checks.push(first);
      await unlessStopped(first);
      if (stop.aborted) return;
    }
    // Before the wait, so that a chain that hangs delays no deposit on another.
    if (role !== "api" && further.length > 0) working = runWorker(parts, ending.signal);
    const ofMain = isFirstStart ? undefined : beginChecks(main, FIRST_CHECK_MS);
    const waits = further.map(async (wallet) => {
      // `main` may be about to find that this is an older copy, which has only forgotten the wallet.
      if (!(await hasInstallation(wallet.store.db))) await ofMain;
      await beginChecks(wallet, FURTHER_CHECK_MS);
    });
    await unlessStopped(Promise.all([ofMain, ...waits]));
    if (stop.aborted) return;
    const url = await app.listen({ host: settings.host, port: settings.port });
    log.info({ url }, "listening");
    options.onListening?.(url);
    if (role !== "api") working ??= runWorker(parts, ending.signal);
    await unlessStopped(stopped);
    log.info("stopping");
  } finally {
    await withGrace(app.close(), () => app.server.closeAllConnections());
    ending.abort();
    await withGrace(working, () => cutOff.abort());
    cutOff.abort();
    await Promise.allSettled([...checks, ...parts.wallets.map((wallet) => wallet.close())]);
  }
}

async function checkFirstStart(main: ServedWallet): Promise<void> {
  try {
    await main.check();
  } catch (error) {
    throw error instanceof NodeFault
      ? new Error(`The first start needs the node. Check RPC_URL: ${error.message}`)
      : error;
  }
}

async function withGrace(ending: PromiseLike<unknown> | undefined, force: () => void): Promise<void> {
  const timer = setTimeout(force, GRACE_MS);
  try {
    await ending;
  } finally {
    clearTimeout(timer);
  }
}
