import type { Settings } from "../../core/config/settings.js";
import { readHold, readInstallations } from "../../core/installation/wallets.js";
import type { Db } from "../../core/store/schema.js";
import { fail, type Verdict, warn } from "../../core/verdicts.js";
import { includesWallet, inTermsOf, MAIN } from "../../core/wallets.js";
import { activeEndpoints, getsWallet, OPERATOR_ENDPOINT } from "../../core/webhooks/endpoints.js";

export interface Examined {
  readonly id: string;
  /** Undefined where neither the database nor a node tells. */
  readonly chainId: number | undefined;
  readonly verdicts: readonly Verdict[];
}

/** A further wallet's checks have its name in front, and name its settings. */
export function labelled({ id, verdicts }: Examined): Verdict[] {
  return verdicts.map(({ check, status, detail, mend }) => ({
    check: id === MAIN ? check : `${id}: ${check}`,
    status,
    detail: inTermsOf(id, detail),
    mend: mend && inTermsOf(id, mend),
  }));
}

export async function checkEarlyHold(db: Db, id: string): Promise<Verdict[]> {
  if (!(await readHold(db, id))) return [];
  const detail = "it may have forgotten this wallet or some addresses, so the service hands out nothing";
  return [fail("database", detail, "Run `deposit-proxy recover`.")];
}

/** What no wallet can tell by itself. */
export async function checkWallets(
  db: Db,
  settings: Settings,
  examined: readonly Examined[],
): Promise<Verdict[]> {
  const recorded = (await readInstallations(db)).map((row) => ({ id: row.wallet_id, chainId: row.chain_id }));
  const added = (await activeEndpoints(db)).filter(({ id }) => id !== OPERATOR_ENDPOINT);
  const earlier: Omit<Examined, "verdicts">[] = [...recorded];
  const verdicts: Verdict[] = [];
  for (const { id, chainId } of examined) {
    const own: Verdict[] = [];
    const rival = earlier.find((other) => other.id !== id && other.chainId === chainId);
    if (chainId !== undefined && rival)
      own.push(
        fail(
          "chain id",
          `${chainId} is already used by the wallet ${rival.id}`,
          "Set RPC_URL to nodes of another chain.",
        ),
      );
    earlier.push({ id, chainId });
    const isDelivered =
      (settings.webhook && includesWallet(settings.webhookWallets, id)) ||
      added.some((endpoint) => getsWallet(endpoint, id));
    if (
      !isDelivered &&
      settings.wallets.length > 1 &&
      (id !== MAIN || settings.webhook || added.length > 0)
    ) {
      const fix = `Add ${id} to WEBHOOK_WALLETS, add an endpoint with it in \`wallets\`, or follow /v1/events?wallets=${id}.`;
      own.push(warn("webhooks", `no endpoint gets the events of the wallet ${id}`, fix));
    }
    verdicts.push(...labelled({ id, chainId, verdicts: own }));
  }
  for (const { id } of recorded.filter((wallet) => !settings.wallets.some((on) => on.id === wallet.id)))
    verdicts.push(
      warn(
        `${id}: settings`,
        "this wallet is in the database, but nothing scans its chain",
        `Add ${id} to CHAINS.`,
      ),
    );
  return verdicts;
}
