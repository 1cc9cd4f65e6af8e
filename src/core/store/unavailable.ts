/** Trying again may help. The message holds no part of `DATABASE_URL`; the `code` is the driver's own. */
export class DatabaseUnavailable extends Error {
  override readonly name = "DatabaseUnavailable";

  constructor(
    problem: string,
    readonly code: string | undefined,
  ) {
    super(`The database of DATABASE_URL is unavailable: ${problem}.`);
  }
}

export function timedOut(problem: string): DatabaseUnavailable {
  return new DatabaseUnavailable(problem, "ETIMEDOUT");
}

export function codeOf(error: unknown): string | undefined {
  const code: unknown = error instanceof Error ? Reflect.get(error, "code") : undefined;
  return typeof code === "string" ? code : undefined;
}

/** In our own words, since anyone may read them, and the drivers' may quote a path or a name. */
const STORAGE_PROBLEMS: readonly (readonly [code: RegExp, problem: string])[] = [
  [/^(SQLITE_FULL|53100)/, "its disk is full"],
  [/^(SQLITE_IOERR|SQLITE_CANTOPEN|58030)/, "its disk gives I/O errors, or is full"],
  [/^(SQLITE_READONLY|25006)/, "it is read-only, or a standby"],
  [/^(SQLITE_PERM|42501)/, "the service lacks a permission on it"],
  [/^(SQLITE_CORRUPT|SQLITE_NOTADB|XX00[12])/, "its files are damaged"],
];

/** Why a database that can be reached did not store something. Undefined for any other error. */
export function storageProblemOf(error: unknown): string | undefined {
  const code = codeOf(error) ?? "";
  const [, problem] = STORAGE_PROBLEMS.find(([pattern]) => pattern.test(code)) ?? [];
  return problem && `${problem} (${code})`;
}

/** Another connection holds the lock that was asked for. */
export function meansLocked(error: unknown): boolean {
  return /^(SQLITE_BUSY|55P03)/.test(codeOf(error) ?? "");
}
