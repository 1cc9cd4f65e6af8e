import type { Logger } from "pino";
import { checkIdentity, type Identity } from "../../core/installation/identity.js";
import { KeptAnswers } from "../../core/installation/kept-answers.js";
import { readInstallation, readProgress } from "../../core/installation/state.js";
import { activeCurve } from "../../core/keys/curve.js";
import { locationOf } from "../../core/store/location.js";
import { findReadOnly } from "../../core/store/read-only.js";
import type { Db } from "../../core/store/schema.js";
import { openStore } from "../../core/store/store.js";
import { DatabaseUnavailable } from "../../core/store/unavailable.js";
import { attempt, fail, ok, refusalsOf, type Verdict, warn } from "../../core/verdicts.js";
import { checkBalances } from "../../deposits/doctor/balances.js";
import { checkChain } from "../../deposits/doctor/chains.js";
import { checkMoney } from "../../deposits/doctor/money.js";
import { checkNextAddresses } from "../../deposits/start/next-addresses.js";
import { USED_HOLD } from "../../deposits/start/used-hold.js";
import { FAR_BEHIND_BLOCKS } from "../../worker/readiness.js";
import { checkNodes, type Reached } from "./nodes.js";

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
  const { hold, next_index } = await readInstallation(db);
  if (hold === USED_HOLD) {
    return fail(
      "database",
      "a start found a used address that it does not know, so it hands out nothing",
      "Run `deposit-proxy recover`, or start with START_INDEX above every index in use.",
    );
  }
  if (hold) {
    const detail = hold === "backup" ? "it is a backup" : "a recovery has not finished";
    return fail("database", `${detail}, so it hands out nothing`, "Run `deposit-proxy recover`.");
  }
  const { scanned_number } = await readProgress(db);
  const detail = `scanned to block ${scanned_number}, next index ${next_index}`;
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

async function examine(identity: Identity, log: Logger, db: Db, isInstalled: boolean): Promise<Verdict[]> {
  const { settings } = identity;
  const recorded = isInstalled ? await readInstallation(db) : undefined;
  const { verdicts: nodes, best } = await checkNodes(settings, log, recorded?.chain_id);
  const verdicts = [
    ...(await attempt("settings", async () => {
      checkIdentity(recorded, identity);
      return ok("settings", recorded ? "agree with the database" : "valid; no first start was found");
    })),
    ...(recorded ? [await checkBooks(db, best)] : []),
    ...nodes,
  ];
  if (!best) return verdicts;

  const checks = await Promise.all([
    checkChain(best.chainId, settings),
    checkBalances(db, best, settings),
    checkMoney(db, best, identity, recorded),
    attempt("next addresses", async () => {
      const parts = { ...identity, db, node: best.node, kept: new KeptAnswers() };
      const doubt = await checkNextAddresses(parts, best.head);
      return doubt
        ? warn(
            "next addresses",
            doubt,
            "Run `deposit-proxy audit` with an archive node, which searches further.",
          )
        : ok("next addresses", "unused");
    }),
  ]);
  return [...verdicts, ...checks.flat()];
}

/** Changes nothing, and works before the first start too. */
export async function doctor(identity: Identity, log: Logger): Promise<DoctorReport> {
  const checks = checkKeys(identity);
  const url = identity.settings.databaseUrl.reveal();
  const found = await findReadOnly(url).catch((error: unknown) => {
    if (error instanceof DatabaseUnavailable)
      checks.push(fail("database", error.message, "Check DATABASE_URL, and that the server is running."));
    else checks.push(...refusalsOf("database", error));
  });
  checks.push(
    ok("database location", `${locationOf(url)}${found ? "" : ", where no installation was found"}`),
  );
  // An empty one stands in, for the checks that a first start makes.
  const store = found ?? (await openStore(":memory:"));
  checks.push(...(await examine(identity, log, store.db, found !== undefined).finally(() => store.close())));
  return { ok: checks.every(({ status }) => status !== "fail"), checks };
}
