import type { Header } from "./chain/blocks.js";
import type { NodeFault } from "./chain/errors.js";
import type { Node } from "./chain/node.js";
import { keepFault } from "./chain/node.js";
import { SettingsError } from "./errors.js";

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

/** Each node is asked on its own, so each calls itself the first. */
export function causeOf(fault: NodeFault): string {
  return fault.message.replace(/^node 1, /, "");
}

/** The checks at start name a problem in their first sentence, and its fix in the rest. */
export function refusalsOf(check: string, error: unknown): Verdict[] {
  if (!(error instanceof SettingsError)) throw error;
  return error.problems.map((problem) => {
    const [detail = problem, ...mend] = problem.split(/(?<=\.) /);
    return fail(check, detail, mend.join(" ") || "Correct the setting.");
  });
}

/** One check that cannot be made must not hide the others. */
export async function attempt(check: string, work: () => Promise<Verdict>): Promise<Verdict[]> {
  try {
    return [await work()];
  } catch (error) {
    if (error instanceof SettingsError) return refusalsOf(check, error);
    return [fail(check, `not checked: ${causeOf(keepFault(error))}`, "Check the node, and run this again.")];
  }
}

export function doctorLines({ checks }: { checks: readonly Verdict[] }): string[] {
  return checks.flatMap(({ check, status, detail, mend }) => [
    `${status.toUpperCase().padEnd(5)} ${check}: ${detail}`,
    ...(mend ? [`      Fix: ${mend}`] : []),
  ]);
}

/** A node that answers, and is on the right chain. */
export interface Reached {
  readonly name: string;
  readonly node: Node;
  readonly chainId: number;
  readonly head: Header;
}
