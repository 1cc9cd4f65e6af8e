export interface Verdict {
  readonly check: string;
  /** `warn`: the service works, but less well than it could. `fail`: something will not work. */
  readonly status: "ok" | "warn" | "fail";
  readonly detail: string;
  readonly mend: string | null;
}

export function ok(check: string, detail: string): Verdict {
  return { check, status: "ok", detail, mend: null };
}

export function warn(check: string, detail: string, mend: string): Verdict {
  return { check, status: "warn", detail, mend };
}

export function fail(check: string, detail: string, mend: string): Verdict {
  return { check, status: "fail", detail, mend };
}

export function doctorLines({ checks }: { checks: readonly Verdict[] }): string[] {
  return checks.flatMap(({ check, status, detail, mend }) => [
    `${status.toUpperCase().padEnd(5)} ${check}: ${detail}`,
    ...(mend ? [`      Mend: ${mend}`] : []),
  ]);
}
