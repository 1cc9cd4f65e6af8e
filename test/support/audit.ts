import { pino } from "pino";
import { expect } from "vitest";
import { connect } from "../../src/core/chain/connect.js";
import { walletIn } from "../../src/core/environment.js";
import { withReadOnly } from "../../src/core/store/read-only.js";
import { type AuditOptions, audit } from "../../src/deposits/audit/audit.js";
import { loadEnvironment } from "../../src/environment.js";
import { loadKinds } from "../../src/features.js";
import { temporaryFolder } from "./database.js";
import type { Env } from "./service.js";

/** Audits an installation inside the test's own process. Its service may be running. */
export async function auditOf(env: Env, options: Partial<AuditOptions> = {}) {
  const { settings, keyring } = walletIn(loadEnvironment(env, temporaryFolder()), options.walletId ?? "main");
  const node = connect(settings, { log: pino({ enabled: false }) });
  const kinds = await loadKinds();
  return withReadOnly(settings.databaseUrl.reveal(), (store) =>
    audit({ store, node, keyring, kinds, ...options }),
  );
}

export async function expectAuditPasses(env: Env, options: Partial<AuditOptions> = {}) {
  const report = await auditOf(env, options);
  expect(report.differences).toEqual([]);
  expect(report.ok).toBe(true);
  return report;
}
