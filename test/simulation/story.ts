import { createHash } from "node:crypto";
import { type Block, moveOf } from "./chain.js";
import type { Move } from "./execution.js";

const shorten = (line: string) => line.replace(/\b(0x[0-9a-f]{6})[0-9a-f]{34,}/gi, "$1");

function describe({ source, from, to, asset, sent, received }: Move) {
  const amount = sent === received ? sent : `${sent} (${received} arrive)`;
  return `${source} ${amount} ${asset} ${from} → ${to}`;
}

/** What happened in one run. Two runs with the same digest were the same run. */
export class Story {
  /** How often each kind of thing happened, to show that the simulation does play it. */
  readonly counts = new Map<string, number>();
  readonly #digest = createHash("sha256");

  constructor(private readonly print?: (line: string) => void) {}

  get digest() {
    return this.#digest.copy().digest("hex").slice(0, 16);
  }

  count(kind: string) {
    this.counts.set(kind, (this.counts.get(kind) ?? 0) + 1);
  }

  tell(line: string, kind?: string) {
    if (kind) this.count(kind);
    this.#digest.update(line);
    this.show(line);
  }

  /** Prints a line that is no part of the digest. */
  show(line: string) {
    this.print?.(shorten(line));
  }

  tellBlock({ number, hash, baseFee, receipts, income }: Block) {
    this.tell(`block ${number} ${hash}, base fee ${baseFee}`);
    for (const { transaction, succeeded, moves } of receipts) {
      const { hash, action, nonce, byService } = transaction;
      const shown = moves.filter(({ source }) => source !== "fee" || nonce !== undefined);
      const what = `${action.kind === "switch" ? `${action.name}=${action.on}` : action.kind}`;
      const who = `${byService ? "ours" : "theirs"}${nonce === undefined ? "" : ` #${nonce}`}`;
      this.tell(`  ${hash} ${who} ${what}${succeeded ? "" : " reverted"}: ${shown.map(describe).join("; ")}`);
    }
    for (const item of income) this.tell(`  ${describe(moveOf(item))}`);
  }
}
