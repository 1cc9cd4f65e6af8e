import type { Command } from "commander";
import type { Logger } from "pino";
import type { TSchema } from "typebox";
import type { Routes } from "./api/routes.js";
import type { BlockId, Header } from "./chain/blocks.js";
import type { Node } from "./chain/node.js";
import type { SettingsReader } from "./config/reader.js";
import type { Settings } from "./config/settings.js";
import type { Findings } from "./findings.js";
import type { Subscriber } from "./follower/subscriber.js";
import type { KeptAnswers } from "./installation/kept-answers.js";
import type { Keyring } from "./keys/keyring.js";
import type { ModuleKeys } from "./keys/module-keys.js";
import type { Gauges } from "./metrics.js";
import type { LoadModule } from "./store/migrate.js";
import type { Migrations } from "./store/migrations/all.js";
import type { Db } from "./store/schema.js";
import type { Change, Store, Write } from "./store/store.js";
import type { AssetRow, InstallationRow } from "./store/tables/installation.js";
import type { Reached, Verdict } from "./verdicts.js";

/**
 * All that a feature brings. `Own` is what it adds to the settings, and every part is optional.
 * This object is loaded for each command, so its methods import what they need when they are called.
 */
export interface Feature<Own = object> {
  readonly name: string;
  /** A module's own tables. The rules for `MIGRATIONS` hold for these too. */
  readonly migrations?: Migrations;
  /** Problems go to the reader, so that the operator sees all of them at once. */
  readSettings?(reader: SettingsReader, keys: ModuleKeys): Own;
  addCommands?(program: Command, context: CommandContext<Own>): void;
  /** Called for each wallet, with that wallet's settings and tables. For a module, only for `main`. */
  serve?(parts: ServiceParts<Own>): Running | Promise<Running>;
  doctor?(parts: DoctorParts<Own>): Promise<Verdict[]>;
  /** An auditor has no settings and no private key. */
  audit?(scope: AuditScope, findings: Findings): Promise<void>;
}

/** A module sees no other feature's settings, and its keyring is watch-only. */
export interface Configuration<Own = object> {
  readonly settings: Settings & Own;
  readonly keyring: Keyring;
}

export interface CommandContext<Own = object> {
  /** That of `main`, by default. */
  loadConfiguration(walletId?: string): Promise<Configuration<Own>>;
  /** Whether it is on or off. */
  readonly loadModule: LoadModule<Feature>;
}

export interface ServiceParts<Own = object> extends Configuration<Own> {
  readonly store: Store;
  readonly log: Logger;
}

/** A feature inside one process. */
export interface Running {
  /** Not in a process that is only a worker. */
  readonly routes?: Routes;
  /** What it adds to `GET /v1/wallets`. */
  readonly wallet?: { readonly schema: TSchema; read(): Promise<unknown> };
  /** Throws a `SettingsError` to refuse the start. What it returns commits once every check has passed. */
  checkAtStart?(parts: StartCheckParts): Promise<Change | undefined>;
  onStartChecksPassed?(): void;
  /** Called each time that this process becomes the leader of a chain. */
  work?(parts: ChainParts, stop: AbortSignal): Work;
  collectMetrics?(db: Db, gauges: Gauges): Promise<void>;
  close?(): Promise<unknown>;
}

export interface StartCheckParts {
  readonly node: Node;
  readonly head: Header;
  /** Undefined at the first start. */
  readonly recorded: InstallationRow | undefined;
  readonly newTokens: readonly AssetRow[];
  readonly kept: KeptAnswers;
}

/** One chain, as its leading worker has it. */
export interface ChainParts {
  readonly db: Db;
  /** Commits only while this process leads. */
  readonly write: Write;
  readonly node: Node;
  readonly log: Logger;
}

/** A feature's share of the worker's step. */
export interface Work {
  readonly subscriber?: Subscriber;
  /** Rises when an API process leaves it something to do. The worker then starts a step at once. */
  countRequests?(): Promise<number>;
  /** Before the node is asked for its head. */
  beforeScan?(): Promise<void>;
  /** `head` is undefined until the scan has reached it. Returns whether there is more to do at once. */
  step?(head: Header | undefined): Promise<boolean>;
}

export interface DoctorParts<Own = object> extends Configuration<Own> {
  readonly db: Db;
  /** The node with the highest head. */
  readonly best: Reached;
  /** Undefined before the first start. */
  readonly recorded: InstallationRow | undefined;
}

export interface AuditScope {
  /** One snapshot. */
  readonly db: Db;
  readonly node: Node;
  /** Everything is compared as of the end of this block. */
  readonly block: BlockId;
}
