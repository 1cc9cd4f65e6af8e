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

/** Another connection holds the lock that was asked for. */
export function meansLocked(error: unknown): boolean {
  return /^(SQLITE_BUSY|55P03)/.test(codeOf(error) ?? "");
}
