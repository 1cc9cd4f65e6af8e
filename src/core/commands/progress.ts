import type { WriteStream } from "node:tty";

const BAR_WIDTH = 24;
const REDRAW_MS = 100;
const CLEAR_LINE = "\r\x1b[K";

/** A one-line progress bar. It draws on a terminal only, so that logs and pipes stay clean. */
export class ProgressBar {
  #drawnAt: number | undefined;

  constructor(
    private readonly label: string,
    private readonly output: Pick<WriteStream, "isTTY" | "columns" | "write"> = process.stderr,
  ) {}

  /** Cheap enough to call for every item. Without a total it shows the count alone. */
  update(done: number, total?: number): void {
    if (!this.output.isTTY) return;
    const now = performance.now();
    if (this.#drawnAt !== undefined && now - this.#drawnAt < REDRAW_MS) return;
    this.#drawnAt = now;
    const line = `${this.label} ${total ? progressBar(Math.min(done / total, 1)) : done.toLocaleString("en-US")}`;
    // A line that wraps could not be cleared.
    this.output.write(CLEAR_LINE + line.slice(0, (this.output.columns || 80) - 1));
  }

  /** Call it before printing anything else, and at the end. A later update draws the bar again. */
  clear(): void {
    if (this.#drawnAt !== undefined) this.output.write(CLEAR_LINE);
    this.#drawnAt = undefined;
  }
}

function progressBar(share: number): string {
  return `[${"#".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, "-")}] ${Math.floor(share * 100)}%`;
}

/** Runs work that reports on one stage after another, with a bar for the present one. */
export async function withStages<Result>(work: (onProgress: OnProgress) => Promise<Result>): Promise<Result> {
  let present: { stage: string; bar: ProgressBar } | undefined;
  try {
    return await work((stage, done, total) => {
      if (present?.stage !== stage) present = { stage, bar: new ProgressBar(stage) };
      present.bar.update(done, total);
    });
  } finally {
    present?.bar.clear();
  }
}

export type OnProgress = (stage: string, done: number, total: number) => void;
