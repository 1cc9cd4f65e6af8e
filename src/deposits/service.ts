import type { Routes } from "../core/api/routes.js";
import type { ChainParts, Running, ServiceParts, StartCheckParts, Work } from "../core/feature.js";
import type { Change } from "../core/store/store.js";
import { MAIN } from "../core/wallets.js";
import { Inquiries } from "./addresses/inquiries.js";
import type { Clearance } from "./addresses/issuer.js";
import { Issuer } from "./addresses/issuer.js";
import type { Kinds } from "./addresses/kinds.js";
import { kindNamed } from "./addresses/kinds.js";
import type { BlockedSenders } from "./holds/blocked-senders.js";
import { collectMetrics } from "./metrics.js";
import { addressRoutes } from "./routes/addresses.js";
import { depositRoutes } from "./routes/deposits.js";
import { holdRoutes } from "./routes/holds.js";
import { rescanRoutes } from "./routes/rescans.js";
import { salvageRoutes } from "./routes/salvages.js";
import { surplusRoutes } from "./routes/surpluses.js";
import { sweepRoutes } from "./routes/sweeps.js";
import { walletRoutes } from "./routes/wallet.js";
import { walletApiRoutes } from "./routes/wallet-api.js";
import { Wallet } from "./schemas/resources.js";
import type { OwnSettings } from "./settings.js";
import { checkAtStart } from "./start/checks.js";
import type { WalletView } from "./summary/wallet.js";
import { readWallet } from "./summary/wallet.js";
import { DepositWork } from "./work.js";

export interface DepositParts extends ServiceParts<OwnSettings> {
  readonly issuer: Issuer;
  readonly inquiries: Inquiries;
}

const ROUTES = [
  walletRoutes,
  addressRoutes,
  depositRoutes,
  surplusRoutes,
  rescanRoutes,
  sweepRoutes,
  holdRoutes,
  salvageRoutes,
];

/** The main job inside one process. */
export class DepositService implements Running {
  readonly issuer: Issuer;
  readonly inquiries: Inquiries;
  readonly wallet = { schema: Wallet, read: (): Promise<WalletView> => readWallet(this.parts.store.db) };
  readonly collectMetrics = collectMetrics;
  #clearance: Clearance | undefined;

  constructor(
    private readonly parts: ServiceParts<OwnSettings>,
    private readonly kinds: Kinds,
    private readonly blockedSenders: BlockedSenders | undefined,
  ) {
    const { store, keyring, settings, log } = parts;
    this.issuer = new Issuer(store.write, keyring, settings, kinds);
    this.inquiries = new Inquiries(store.write);
    const warning = kindNamed(kinds, settings.addressKind).keyless?.warning;
    if (warning) log.warn(warning);
  }

  readonly routes: Routes = async (app, { walletPath, notReadyReasons }) => {
    const { issuer, inquiries } = this;
    const parts = { ...this.parts, issuer, inquiries, walletPath, notReadyReasons };
    if (parts.settings.walletId === MAIN) await app.register(walletApiRoutes, parts);
    for (const routes of ROUTES) await app.register(routes, parts);
  };

  async checkAtStart(start: StartCheckParts): Promise<Change> {
    const { clearance, change } = await checkAtStart({ ...this.parts, ...start, kinds: this.kinds });
    this.#clearance = clearance;
    return change;
  }

  onStartChecksPassed(): void {
    if (this.#clearance) this.issuer.clear(this.#clearance);
  }

  work(chain: ChainParts, stop: AbortSignal): Work {
    const { settings, keyring } = this.parts;
    const { kinds, blockedSenders } = this;
    return new DepositWork({ ...chain, settings, keyring, kinds, blockedSenders }, stop);
  }

  close(): Promise<unknown> {
    return Promise.allSettled([this.issuer.finish(), this.inquiries.flush()]);
  }
}
