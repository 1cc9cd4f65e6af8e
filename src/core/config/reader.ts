import { resolve } from "node:path";
import { SettingsError } from "../errors.js";
import { inTermsOf, MAIN, settingOf } from "../wallets.js";
import { nearestSetting } from "./misspellings.js";
import {
  configFileSource,
  dotenvSource,
  type Entry,
  environmentSource,
  readSettingsFile,
  type Source,
  type Variables,
} from "./sources.js";
import { InvalidValue, type Parser } from "./values.js";

type Sources = readonly (Source | undefined)[];

/** Each may also be given as NAME_FILE. */
const SECRETS = new Set([
  "MASTER_KEY",
  "MASTER_KEY_PASSPHRASE",
  "RPC_URL",
  "DATABASE_URL",
  "API_KEY",
  "AUTH_SECRET",
  "OLD_AUTH_SECRET",
  "WEBHOOK_URL",
  "WEBHOOK_SECRET",
  "SIGNING_KEY",
]);

const KEYS = new Set(["MASTER_KEY", "MASTER_KEY_PASSPHRASE", "SIGNING_KEY"]);

/** Every character of it changes the wallet, so it is never tidied. */
const VERBATIM = "MASTER_KEY_PASSPHRASE";

/** Drops stray spaces, invisible marks, and the quotes that Docker's `--env-file` and Windows' `set` leave on a value. */
function trimValue(text: string): string {
  return text
    .replace(/\p{Cf}/gu, "")
    .trim()
    .replace(/^(["'])(.*)\1$/s, "$2")
    .trim();
}

/**
 * Reads variables from the environment, `.env` and `.config.json`, and gathers every problem. No problem
 * quotes a value: a secret may have been put in any variable.
 */
export class SettingsReader {
  /** By where a key was given: the file that holds it. */
  readonly keyFiles = new Map<string, string>();
  readonly #problems: string[] = [];
  readonly #askedFor = new Set<string>();
  readonly #sources: Sources;
  /** Missing where the file cannot be read. */
  readonly #configFile: Source | undefined;
  #walletId = MAIN;

  constructor(
    env: Variables,
    readonly folder: string,
  ) {
    const dotenv = this.#attempt(".env", () => dotenvSource(folder, this.#problems));
    this.#configFile = this.#attempt(".config.json", () => configFileSource(folder, this.#problems));
    this.#sources = [environmentSource(env), dotenv, this.#configFile];
  }

  /** While `read` runs, a chain's setting is the one with this wallet's name in front. */
  forWallet<T>(id: string, read: () => T): T {
    this.#walletId = id;
    try {
      return read();
    } finally {
      this.#walletId = MAIN;
    }
  }

  /** True for a bad value too. */
  isSet(name: string): boolean {
    return this.#find(name, this.#sources) !== undefined;
  }

  /** Gives nothing for a variable that is unset, or bad. */
  optional<T>(name: string, parse: Parser<T>): T | undefined {
    return this.#read(name, parse, this.#sources);
  }

  required<T>(name: string, parse: Parser<T>, fix: string): T | undefined {
    // It may well be set in a `.config.json` that cannot be read, which is reported already.
    if (!this.isSet(name) && this.#configFile) this.report(`${name} is not set. ${fix}`);
    return this.optional(name, parse);
  }

  /** What `.config.json` says, whatever overrides it. */
  fromConfigFile<T>(name: string, parse: Parser<T>): T | undefined {
    return this.#read(name, parse, [this.#configFile]);
  }

  isInConfigFile(name: string): boolean {
    return this.#find(name, [this.#configFile]) !== undefined;
  }

  report(problem: string): void {
    this.#problems.push(inTermsOf(this.#walletId, problem));
  }

  /** Call once every setting has been read. Such a variable may be another program's, so it is only warned of. */
  misspellings(): string[] {
    return this.#sources.flatMap((source) =>
      [...new Set(source?.names)].flatMap((name) => {
        const meant = !this.#askedFor.has(name) && nearestSetting(name, this.#askedFor);
        const entry = meant && source?.(name);
        return entry ? `${entry.label} is not a setting, and is ignored. Did you mean ${meant}?` : [];
      }),
    );
  }

  /** Gives the result, or throws every problem met on the way to it. */
  finish<T>(result: T | undefined): T {
    if (this.#problems.length > 0 || result === undefined)
      throw new SettingsError([...new Set(this.#problems)]);
    return result;
  }

  #find(name: string, sources: Sources): (Entry & { readonly isPath: boolean }) | undefined {
    const variable = settingOf(this.#walletId, name);
    this.#askedFor.add(variable);
    if (SECRETS.has(name)) this.#askedFor.add(`${variable}_FILE`);
    for (const source of sources) {
      const entry = source?.(variable);
      const direct = entry && (name === VERBATIM || trimValue(entry.value)) ? entry : undefined;
      const path = SECRETS.has(name) ? source?.(`${variable}_FILE`) : undefined;
      if (direct && path) this.report(`${direct.label} and ${path.label} are both set. Keep one.`);
      if (direct) return { ...direct, isPath: false };
      if (path) return { ...path, isPath: true };
    }
    return undefined;
  }

  #read<T>(name: string, parse: Parser<T>, sources: Sources): T | undefined {
    const entry = this.#find(name, sources);
    if (!entry) return undefined;
    const file = entry.isPath ? resolve(this.folder, trimValue(entry.value)) : entry.file;
    if (file && KEYS.has(name)) this.keyFiles.set(entry.label, file);
    return this.#attempt(entry.label, () => {
      const text = entry.isPath ? this.#readFile(trimValue(entry.value)) : entry.value;
      if (/[\uFFFD\0]/.test(text))
        throw new InvalidValue("has characters that are not UTF-8. Save it as UTF-8.");
      if (name !== VERBATIM) return parse(trimValue(text));
      if (entry.isExact || entry.isPath) return parse(text);
      throw new InvalidValue(
        "has spaces, a comment or a backslash that may or may not be part of the value. Put the value between single quotes.",
      );
    });
  }

  #readFile(path: string): string {
    // Editors and `echo` end a file with a line break that is no part of the value.
    const text = readSettingsFile(resolve(this.folder, path))?.replace(/\n\s*$/, "");
    if (text === undefined)
      throw new InvalidValue("names no file. Give the path of a file that holds the value.");
    if (text === "")
      throw new InvalidValue("names an empty file. Put the value in it, or unset the variable.");
    return text;
  }

  #attempt<T>(label: string, read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof InvalidValue)) throw error;
      this.report(`${label} ${error.message}`);
      return undefined;
    }
  }
}
