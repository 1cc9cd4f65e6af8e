import { pino } from "pino";
import { connect } from "../../core/chain/connect.js";
import type { NodeSettings } from "../../core/config/read-settings.js";
import { messageOf } from "../../core/errors.js";
import { readInstallations, refuseUnknownWallet } from "../../core/installation/wallets.js";
import { inTermsOf, MAIN, rethrowFor } from "../../core/wallets.js";
import { type AuditOptions, audit } from "./audit.js";
import type { AuditReport, CombinedReport, Unaudited } from "./report.js";

type Options = Omit<AuditOptions, "node" | "traces" | "walletId">;

async function auditWallet(options: Options, walletId: string, settings: NodeSettings): Promise<AuditReport> {
  await refuseUnknownWallet(options.store.db, walletId);
  const node = connect(settings, { log: pino({ enabled: false }) });
  const modules = walletId === MAIN ? options.modules : [];
  return audit({ ...options, walletId, node, traces: settings.traces, ...(modules && { modules }) });
}

/** `only` is `--wallet`. Without it, a wallet that has books and no node in `nodes` is named as not checked. */
export async function auditWallets(
  options: Options,
  nodes: ReadonlyMap<string, NodeSettings>,
  only: boolean,
): Promise<AuditReport | CombinedReport> {
  const stored = only ? [] : await readInstallations(options.store.db);
  const leftOut = stored
    .filter(({ wallet_id }) => !nodes.has(wallet_id))
    .map(({ wallet_id: id }) => inTermsOf(id, `the wallet ${id}: name it in CHAINS, and set RPC_URL`));
  const wallets: (AuditReport | Unaudited)[] = [];
  for (const [walletId, settings] of nodes) {
    const audited = auditWallet(options, walletId, settings).then((report) =>
      walletId === MAIN ? { ...report, unchecked: [...report.unchecked, ...leftOut] } : report,
    );
    if (nodes.size === 1) return audited.catch(rethrowFor(walletId));
    wallets.push(
      await audited.catch((error) => ({ ok: false, walletId, error: inTermsOf(walletId, messageOf(error)) })),
    );
  }
  return { ...wallets[0], ok: wallets.every(({ ok }) => ok), wallets } as CombinedReport;
}
