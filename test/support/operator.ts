import { join } from "node:path";
import { pino } from "pino";
import { connect } from "../../src/core/chain/connect.js";
import { walletIn } from "../../src/core/environment.js";
import type { Address } from "../../src/core/primitives.js";
import { withReadOnly } from "../../src/core/store/read-only.js";
import { openStore } from "../../src/core/store/store.js";
import type { DepositView } from "../../src/deposits/credits/view.js";
import type { RecoveryOptions } from "../../src/deposits/recover/parts.js";
import { recover } from "../../src/deposits/recover/recover.js";
import { setPool } from "../../src/deposits/set-pool.js";
import { loadEnvironment } from "../../src/environment.js";
import { loadKinds, loadModule } from "../../src/features.js";
import { backUp } from "../../src/operations/backup.js";
import { doctor } from "../../src/operations/doctor/doctor.js";
import { temporaryFolder } from "./database.js";
import type { Env, TestService } from "./service.js";
import { environmentOf } from "./service.js";

// The operator's commands, inside the test's own process.

const log = pino({ enabled: false });

export const lower = (address: string) => address.toLowerCase() as Address;

export async function open(env: Env, walletId = "main") {
  const { settings, keyring } = walletIn(loadEnvironment(env, temporaryFolder()), walletId);
  const wallets = settings.wallets.slice(1).map(({ id }) => id);
  return { settings, keyring, log, store: await openStore(settings.databaseUrl.reveal(), { wallets }) };
}

export async function recoverWith(env: Env, options: RecoveryOptions, walletId = "main") {
  const parts = await open(env, walletId);
  const node = connect(parts.settings, { log });
  return recover({ ...parts, node, kinds: await loadKinds() }, options).finally(() => parts.store.close());
}

export async function changePool(env: Env, pool: string) {
  const parts = await open(env);
  return setPool(parts.store.write, parts, lower(pool)).finally(() => parts.store.close());
}

export function backupOf({ DATABASE_URL = "" }: Env, file = join(temporaryFolder(), "backup.db")) {
  return withReadOnly(DATABASE_URL, (store) => backUp(store, file, loadModule));
}

export async function diagnose(env: Env) {
  return doctor(await environmentOf(env), log);
}

/** Keeps its own cursor, and follows the documented rule: by revision, credited exactly while `SUCCESS`. */
export function startConsumer() {
  const latest = new Map<string, DepositView>();
  let cursor = "";
  return {
    /** How often it took a credit back. */
    reversals: 0,
    async follow(service: TestService) {
      const { data, meta } = await service.get(`/v1/events?limit=1000${cursor && `&cursor=${cursor}`}`);
      cursor = meta.nextCursor;
      for (const { event, data: deposit } of data) {
        const before = latest.get(deposit.id);
        if (!event.startsWith("deposit.") || deposit.revision <= (before?.revision ?? 0)) continue;
        if (before?.status === "SUCCESS" && deposit.status !== "SUCCESS") this.reversals++;
        latest.set(deposit.id, deposit);
      }
    },
    balances() {
      const balances: Record<string, bigint> = {};
      for (const { status, recipientAddress, asset, amountRaw } of latest.values()) {
        const key = `${recipientAddress} ${asset.symbol}`;
        if (status === "SUCCESS") balances[key] = (balances[key] ?? 0n) + BigInt(amountRaw);
      }
      return balances;
    },
  };
}
