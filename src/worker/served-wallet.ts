import type { Logger } from "pino";
import { connect } from "../core/chain/connect.js";
import type { Node } from "../core/chain/node.js";
import type { Settings } from "../core/config/settings.js";
import { type Started, startFeatures, type WalletEnvironment } from "../core/environment.js";
import { messageOf, SettingsError } from "../core/errors.js";
import { checkIdentity } from "../core/installation/identity.js";
import { KeptAnswers } from "../core/installation/kept-answers.js";
import { RecoveryNeeded, runStartChecks } from "../core/installation/start-checks.js";
import { findInstallation } from "../core/installation/state.js";
import type { Keyring } from "../core/keys/keyring.js";
import type { Metrics } from "../core/metrics.js";
import { pause } from "../core/pause.js";
import type { Store } from "../core/store/store.js";
import { storeOf } from "../core/store/wallet-tables.js";
import { inTermsOf, MAIN, rethrowFor } from "../core/wallets.js";

const CHECK_AGAIN_MS = 1_000;
/** These checks take many calls, and only a person or another node can change their result. */
const CHECK_REFUSED_AGAIN_MS = 30_000;
const NOT_CHECKED = "node unreachable: the checks at start have not passed yet";

interface ProcessParts {
  readonly store: Store;
  readonly log: Logger;
  readonly metrics: Metrics;
  /** Ends the calls to nodes that are under way. */
  readonly cutOff: AbortSignal;
}

interface Retrying {
  readonly ending: AbortSignal;
  onFailure(): void;
  /** Whether a refusal ends the process. If not, it stops only this wallet. */
  isFatal(): boolean;
}

/** One wallet inside one process: its tables, its nodes and its features. */
export class ServedWallet {
  /** Undefined once the checks at start have passed. Until then it scans and hands out nothing. */
  startProblem: string | undefined = NOT_CHECKED;

  private constructor(
    readonly settings: Settings,
    readonly keyring: Keyring,
    readonly store: Store,
    readonly log: Logger,
    readonly node: Node,
    readonly features: readonly Started[],
  ) {}

  /** Asks no node. It refuses settings that do not belong to the database. */
  static async open(environment: WalletEnvironment, parts: ProcessParts): Promise<ServedWallet> {
    const { settings, keyring } = environment;
    const id = settings.walletId;
    const store = storeOf(parts.store, id);
    const log = id === MAIN ? parts.log : parts.log.child({ wallet: id });
    await findInstallation(store.db)
      .then((recorded) => checkIdentity(recorded, environment))
      .catch(rethrowFor(id));
    const onCall = parts.metrics.countNodeCall.bind(undefined, id);
    const node = connect(settings, { log, onCall }, parts.cutOff);
    const features = await startFeatures(environment.features, { store, log });
    return new ServedWallet(settings, keyring, store, log, node, features);
  }

  async check(kept = new KeptAnswers()): Promise<void> {
    await runStartChecks(
      this,
      this.features.map(({ running }) => running),
      kept,
    );
    this.startProblem = undefined;
  }

  async checkUntilPassed({ ending, onFailure, isFatal }: Retrying): Promise<void> {
    const id = this.settings.walletId;
    let kept = new KeptAnswers();
    while (!ending.aborted) {
      try {
        return await this.check(kept);
      } catch (error) {
        if (error instanceof SettingsError && isFatal()) rethrowFor(id)(error);
        const isRefused = error instanceof SettingsError || error instanceof RecoveryNeeded;
        const cause = inTermsOf(id, messageOf(error));
        this.startProblem = isRefused ? `refused at start: ${cause}` : NOT_CHECKED;
        this.log[isRefused ? "error" : "warn"](
          { cause },
          "the checks at start have not passed: trying again",
        );
        if (isRefused) kept = new KeptAnswers();
        onFailure();
        await pause(isRefused ? CHECK_REFUSED_AGAIN_MS : CHECK_AGAIN_MS, ending);
      }
    }
  }

  close(): Promise<unknown> {
    return Promise.allSettled(this.features.map(({ running }) => running.close?.()));
  }
}
