import { closeSync, openSync, readSync } from "node:fs";
import { join } from "node:path";
import { parseDotenv } from "./dotenv.js";
import { decodeText } from "./encoding.js";
import { InvalidValue } from "./values.js";

export type Variables = Readonly<Record<string, string | undefined>>;

export interface Entry {
  readonly value: string;
  /** How a problem names it: the variable, and where it was set. */
  readonly label: string;
  readonly isExact: boolean;
  /** The file that it stands in. */
  readonly file?: string;
}

export interface Source {
  /** Gives nothing for a variable that is unset or empty. */
  (name: string): Entry | undefined;
  /** Every variable that it has, a setting or not. */
  readonly names?: readonly string[];
}

const MAX_FILE_BYTES = 256 * 1024;

const CONFIG_FIELDS: Variables = { RPC_URL: "server", POOL_ADDRESS: "address", SIGNING_KEY: "key" };

/** Gives nothing for a missing file. Errors leave out the path, which may be a misplaced secret. */
export function readSettingsFile(path: string): string | undefined {
  const buffer = Buffer.alloc(MAX_FILE_BYTES + 1);
  let length = 0;
  let file: number | undefined;
  try {
    // Read in steps, because a pipe has no size to ask for.
    file = openSync(path, "r");
    for (let count = 1; count > 0 && length < buffer.length; length += count) {
      count = readSync(file, buffer, length, buffer.length - length, null);
    }
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "ENOENT") return undefined;
    throw new InvalidValue(`cannot be read (${code}). It must be a file that this user may read.`);
  } finally {
    if (file !== undefined) closeSync(file);
  }
  if (length > MAX_FILE_BYTES) throw new InvalidValue("is over 256 KiB. Check that it is the right file.");
  return decodeText(buffer.subarray(0, length));
}

export function environmentSource(env: Variables): Source {
  const find: Source = (name) => {
    const value = env[name];
    return value ? { value, label: name, isExact: true } : undefined;
  };
  return Object.assign(find, { names: Object.keys(env) });
}

export function dotenvSource(folder: string, problems: string[]): Source {
  const file = join(folder, ".env");
  const { assignments, unreadableLines } = parseDotenv(readSettingsFile(file) ?? "");
  if (unreadableLines.length > 0) {
    problems.push(
      `.env cannot be read at line ${unreadableLines.slice(0, 10).join(", ")}. ` +
        "Write NAME=value, and put a value of several lines between a pair of quotes.",
    );
  }
  const find: Source = (name) => {
    const [first, ...later] = assignments.filter((each) => each.name === name && each.value !== "");
    if (!first) return undefined;
    const rival = later.find(({ value }) => value !== first.value);
    if (rival)
      problems.push(`${name} is set twice in .env, at lines ${first.line} and ${rival.line}. Keep one.`);
    return { value: first.value, label: `${name} (.env line ${first.line})`, isExact: first.isExact, file };
  };
  return Object.assign(find, { names: assignments.map(({ name }) => name) });
}

function parseObject(text: string): Record<string, unknown> {
  try {
    const parsed: unknown = JSON.parse(text);
    if (typeof parsed === "object" && parsed !== null && !Array.isArray(parsed)) return { ...parsed };
  } catch {
    // The parser's own message quotes the file, and so the key.
  }
  throw new InvalidValue(
    'is not a JSON object. Write {"server": "…", "address": "…", "key": "…"}, with straight double quotes, ' +
      "no comments and no comma after the last field.",
  );
}

export function configFileSource(folder: string, problems: string[]): Source {
  const file = join(folder, ".config.json");
  const fields = parseObject(readSettingsFile(file)?.trim() || "{}");
  return (name) => {
    const field = CONFIG_FIELDS[name];
    const value = field && fields[field];
    if (value === undefined || value === null || value === "") return undefined;
    const label = `${name} ("${field}" in .config.json)`;
    if (typeof value === "string") return { value, label, isExact: true, file };
    problems.push(`${label} must be text. Put it between double quotes.`);
    return undefined;
  };
}
