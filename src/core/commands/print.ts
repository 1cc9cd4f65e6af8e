import { pipeline } from "node:stream/promises";
import type { Command } from "commander";
import type { ProgressBar } from "./progress.js";

/** Prints at the reader's pace. False if the reader left early, as `head` does. */
export async function print(pieces: AsyncIterable<string>, bar: ProgressBar): Promise<boolean> {
  async function* belowBar(): AsyncGenerator<string> {
    for await (const piece of pieces) {
      if (process.stdout.isTTY) bar.clear();
      yield piece;
    }
  }
  try {
    await pipeline(belowBar, process.stdout, { end: false });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EPIPE") return false;
    throw error;
  } finally {
    bar.clear();
  }
}

/** As JSON, or as lines of text in which nothing from a database or a node can steer the terminal. */
export function printReport<Report>(report: Report, lines: (report: Report) => string[], json?: true): void {
  const text = (): string[] => lines(report).map((line) => line.replace(/\p{C}/gu, "?"));
  console.log(json ? JSON.stringify(report, null, 2) : text().join("\n"));
}

export interface Output {
  readonly json?: true;
}

/** A command whose report is text, or JSON with `--json`. */
export function addReportCommand(
  program: Command,
  name: string,
  description: string,
  example: string,
): Command {
  return program
    .command(name)
    .description(description)
    .option("--json", "print the report as JSON")
    .addHelpText("after", `\nExample:\n  ${example}`);
}
