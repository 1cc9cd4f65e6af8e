import type { Logger } from "pino";
import type { Environment, WalletEnvironment } from "../../core/environment.js";
import { modulesAmong, walletIn } from "../../core/environment.js";
import type { Feature } from "../../core/feature.js";
import { readCursor } from "../../core/follower/cursors.js";
import { checkIdentity, type Identity } from "../../core/installation/identity.js";
import { findInstallation, readInstallation, readProgress } from "../../core/installation/state.js";
import { otherWallets, readInstallations, readNextIndex } from "../../core/installation/wallets.js";
import { activeCurve } from "../../core/keys/curve.js";
import { locationOf } from "../../core/store/location.js";
import { MIGRATIONS } from "../../core/store/migrations/all.js";
import { findReadOnly } from "../../core/store/read-only.js";
import type { Db } from "../../core/store/schema.js";
import { engineOf, openStore } from "../../core/store/store.js";
import { DatabaseUnavailable } from "../../core/store/unavailable.js";
import { inWallet } from "../../core/store/wallet-tables.js";
import type { Reached } from "../../core/verdicts.js";
import { attempt, fail, ok, refusalsOf, type Verdict, warn } from "../../core/verdicts.js";
import { FAR_BEHIND_BLOCKS } from "../../worker/readiness.js";
import { checkKeyFiles, checkPort, checkWritable } from "./machine.js";
import { checkNodes } from "./nodes.js";
import { checkEarlyHold, checkWallets, type Examined, labelled } from "./wallets.js";

export interface DoctorReport {
  /** No check failed. Warnings do not count. */
  readonly ok: boolean;
  readonly checks: Verdict[];
}

function checkKeys({ keyring }: Identity): Verdict[] {
  return [
    ok("key", keyring.signer ? "can sign" : "watch-only"),
    activeCurve.name === "libsecp256k1"
      ? ok("curve", activeCurve.name)
      : warn(
          "curve",
          `${activeCurve.name}, which makes addresses more slowly`,
          "Install the optional package secp256k1.",
        ),
  ];
}

async function checkBooks(db: Db, best: Reached | undefined): Promise<Verdict> {
  const { hold } = await readInstallation(db);
  if (hold === "used") {
    return fail(
      "database",
      "a check at start found a used address that this database does not know, so the service hands out nothing",
      "Run `deposit-proxy recover`, or start with START_INDEX above every index in use.",
    );
  }
  const { scanned_number } = await readProgress(db);
  const detail = `scanned to block ${scanned_number}, next index ${await readNextIndex(db)}`;
  if (hold) {
    const state = hold === "backup" ? "it is a backup" : "a recovery has not finished";
    return fail(
      "database",
      `${state}, so the service hands out nothing (${detail})`,
      // With several wallets, another one's recovery may be what has paused this one.
      hold === "backup" && (await readInstallations(db)).length === 1
        ? "Run `deposit-proxy recover` with that block as --from-block, and a --count far above that index."
        : "Run `deposit-proxy recover`.",
    );
  }
  const lag = (best?.head.number ?? scanned_number) - scanned_number;
  if (lag > FAR_BEHIND_BLOCKS)
    return warn(
      "database",
      `${detail}, ${lag} blocks behind the node`,
      "Start a worker, or let it catch up.",
    );
  if (lag < -FAR_BEHIND_BLOCKS)
    return fail(
      "database",
      `${detail}, ${-lag} blocks ahead of the node`,
      "Let the node sync, or put another in RPC_URL.",
    );
  return ok("database", detail);
}

async function checkModules(db: Db, modules: readonly Feature[]): Promise<Verdict[]> {
  const { scanned_number } = await readProgress(db);
  const verdicts: Verdict[] = [];
  for (const { name } of modules) {
    const lag = scanned_number - ((await readCursor(db, name))?.number ?? scanned_number);
    const advice =
      "Let a worker catch up. If it does not, its log has the cause: the node may have dropped those blocks.";
    verdicts.push(
      lag > FAR_BEHIND_BLOCKS
        ? warn(`module ${name}`, `${lag} blocks behind the scan, so it sends nothing`, advice)
        : ok(`module ${name}`, "on"),
    );
  }
  return verdicts;
}

async function examine(identity: WalletEnvironment, log: Logger, db: Db): Promise<Examined> {
  const { settings, features } = identity;
  const recorded = await findInstallation(db);
  const { verdicts: nodes, best } = await checkNodes(settings, log, recorded?.chain_id);
  const verdicts = [
    ...(await attempt("settings", async () => {
      checkIdentity(recorded, identity);
      return ok("settings", recorded ? "agree with the database" : "valid; no first start was found");
    })),
    ...(recorded ? [await checkBooks(db, best)] : await checkEarlyHold(db, settings.walletId)),
    ...nodes,
  ];
  const wallet = { id: settings.walletId, chainId: recorded?.chain_id ?? best?.chainId };
  if (!best) return { ...wallet, verdicts };

  const checks = await Promise.all(
    features.map(async ({ feature, isModule, ...own }) => {
      try {
        return (await feature.doctor?.({ ...own, db, best, recorded })) ?? [];
      } catch (error) {
        if (!isModule) throw error;
        const detail = `not checked: ${error instanceof Error ? error.message : error}`;
        return [fail(`module ${feature.name}`, detail, "Check the node, and run this again.")];
      }
    }),
  );
  const lags = recorded ? await checkModules(db, modulesAmong(features)) : [];
  return { ...wallet, verdicts: [...verdicts, ...checks.flat(), ...lags] };
}

/** Changes nothing, and works before the first start too. */
export async function doctor(identity: Environment, log: Logger, walletId?: string): Promise<DoctorReport> {
  const wallets = walletId === undefined ? [identity, ...identity.further] : [walletIn(identity, walletId)];
  const url = identity.settings.databaseUrl.reveal();
  const checks = [
    ...checkKeys(identity),
    ...checkKeyFiles(identity.keyFiles),
    ...identity.warnings.map((warning) => warn("settings", warning, "Correct its name, or unset it.")),
    ...(engineOf(url) === "sqlite" ? checkWritable(url) : []),
  ];
  const modules = modulesAmong(identity.features);
  const found = await findReadOnly(url, MIGRATIONS, modules, otherWallets(identity.settings)).catch(
    (error: unknown) => {
      if (error instanceof DatabaseUnavailable)
        checks.push(fail("database", error.message, "Check DATABASE_URL, and that the server is running."));
      else checks.push(...refusalsOf("database", error));
    },
  );
  checks.push(
    ok("database location", `${locationOf(url)}${found ? "" : ", where no installation was found"}`),
  );
  // An empty one stands in, for the checks that a first start makes.
  const store = found ?? (await openStore(":memory:", { modules, wallets: otherWallets(identity.settings) }));
  try {
    checks.push(await checkPort(store.db, identity.settings));
    const examined = await Promise.all(
      wallets.map((wallet) => examine(wallet, log, inWallet(store.db, wallet.settings.walletId))),
    );
    checks.push(
      ...examined.flatMap(labelled),
      ...(await checkWallets(store.db, identity.settings, examined)),
    );
  } finally {
    await store.close();
  }
  return { ok: checks.every(({ status }) => status !== "fail"), checks };
}
