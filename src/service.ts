import type { Logger } from "pino";
import { connect } from "./core/chain/connect.js";
import { NodeFault } from "./core/chain/errors.js";
import type { Environment } from "./core/environment.js";
import { modulesAmong, startFeatures } from "./core/environment.js";
import { messageOf, SettingsError } from "./core/errors.js";
import { checkIdentity } from "./core/installation/identity.js";
import { KeptAnswers } from "./core/installation/kept-answers.js";
import { runStartChecks } from "./core/installation/start-checks.js";
import { findInstallation } from "./core/installation/state.js";
import { activeCurve } from "./core/keys/curve.js";
import { createMetrics } from "./core/metrics.js";
import { pause } from "./core/pause.js";
import { contentOf, locationOf } from "./core/store/location.js";
import { openStore, type Store } from "./core/store/store.js";
import { modulesOff } from "./features.js";
import { buildApp } from "./http/app.js";
import type { AppParts } from "./http/parts.js";
import { runWorker } from "./worker/run.js";

export interface ServiceOptions extends Environment {
  readonly role: AppParts["role"];
  readonly log: Logger;
  /** Refuses a database on which no service has started. */
  readonly existing?: boolean | undefined;
  onListening?(url: string): void;
}

/** How long a later start waits for the node before it listens, not ready. */
const FIRST_CHECK_MS = 5_000;
const CHECK_AGAIN_MS = 1_000;
/** How long requests, and then the worker's step, may take to end before their connections are cut. */
const GRACE_MS = 4_000;
/** No query of the service is slow, so a PostgreSQL that is silent this long has been lost. */
const QUERY_TIMEOUT_MS = 10_000;

/** Wires the parts together, and serves until `stop`. It rejects where the service must not run. */
export async function serve(options: ServiceOptions, stop: AbortSignal): Promise<void> {
  const url = options.settings.databaseUrl.reveal();
  if (options.existing && (await contentOf(url)) !== "installation") {
    throw new SettingsError([
      `DATABASE_URL: the database is missing or empty (${locationOf(url)}), and --existing makes none. ` +
        "Check the setting, the working folder and the volume. For a first start, leave out --existing.",
    ]);
  }
  const store = await openStore(url, {
    queryTimeoutMs: QUERY_TIMEOUT_MS,
    modules: modulesAmong(options.features),
  });
  try {
    await serveFrom(store, options, stop);
  } finally {
    await store.close();
  }
}

async function serveFrom(store: Store, options: ServiceOptions, stop: AbortSignal): Promise<void> {
  const { role, settings, keyring, log } = options;
  const recorded = await findInstallation(store.db);
  checkIdentity(recorded, options);
  const location = locationOf(settings.databaseUrl.reveal());
  log.info(
    { role, curve: activeCurve.name, watchOnly: !keyring.signer, database: store.engine, location },
    "starting",
  );
  const ending = new AbortController();
  const cutOff = new AbortController();
  const metrics = createMetrics(store);
  const node = connect(settings, { log, onCall: metrics.countNodeCall }, cutOff.signal);
  const started = await startFeatures(options.features, { store, log });
  const features = started.map(({ running }) => running);
  const parts = { settings, keyring, store, node, log };
  let havePassed = false;
  const cleared = (): boolean => havePassed;
  async function check(kept: KeptAnswers): Promise<void> {
    await runStartChecks(parts, features, kept);
    havePassed = true;
  }
  const app = await buildApp({
    ...parts,
    role,
    metrics,
    features,
    modulesOff: modulesOff(settings),
    startChecksPassed: cleared,
  });
  const stopped = new Promise<void>((resolve) =>
    stop.aborted ? resolve() : stop.addEventListener("abort", () => resolve()),
  );

  const failedOnce = new AbortController();
  const checking = recorded
    ? checkUntilCleared(check, log, () => failedOnce.abort(), ending.signal)
    : checkFirstStart(check);
  let working: Promise<void> | undefined;
  try {
    const patience = recorded ? pause(FIRST_CHECK_MS, failedOnce.signal) : stopped;
    await Promise.race([checking, patience, stopped]).finally(() => failedOnce.abort());
    if (stop.aborted) return;
    const url = await app.listen({ host: settings.host, port: settings.port });
    log.info({ url }, "listening");
    options.onListening?.(url);
    if (role !== "api") working = runWorker({ ...parts, features: started, cleared }, ending.signal);
    await Promise.race([checking.then(() => stopped), stopped]);
    log.info("stopping");
  } finally {
    await withGrace(app.close(), () => app.server.closeAllConnections());
    ending.abort();
    await withGrace(working, () => cutOff.abort());
    cutOff.abort();
    await Promise.allSettled([checking, ...features.map((feature) => feature.close?.())]);
  }
}

type Check = (kept: KeptAnswers) => Promise<void>;

async function checkFirstStart(check: Check): Promise<void> {
  try {
    await check(new KeptAnswers());
  } catch (error) {
    throw error instanceof NodeFault
      ? new Error(`The first start needs the node. Check RPC_URL: ${error.message}`)
      : error;
  }
}

async function checkUntilCleared(
  check: Check,
  log: Logger,
  onFailure: () => void,
  ending: AbortSignal,
): Promise<void> {
  const kept = new KeptAnswers();
  while (!ending.aborted) {
    try {
      return await check(kept);
    } catch (error) {
      if (error instanceof SettingsError) throw error;
      log.warn({ cause: messageOf(error) }, "the checks at start have not passed: trying again");
      onFailure();
      await pause(CHECK_AGAIN_MS, ending);
    }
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
