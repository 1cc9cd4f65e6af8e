import { firstBlockKept } from "../../core/chain/blocks.js";
import { means, type NodeFault } from "../../core/chain/errors.js";
import { keepFault } from "../../core/chain/node.js";
import { findReceipt } from "../../core/chain/receipts.js";
import type { Hex } from "../../core/primitives.js";
import { updateRequest } from "../requests.js";
import { minedBlockOfSweep } from "../sweeps/queries.js";
import type { RequestRow } from "../tables.js";
import type { Scanner } from "./scanner.js";

const BLOCKS_PER_STEP = 100;
/** So that any number of rescans leaves the scan its turn. */
const HASHES_PER_STEP = 10;
/** In how many steps a block is tried before the rescan goes on without it. */
const TRIES_PER_BLOCK = 5;
/** In how many steps the node is asked for a transaction that it does not know. It may be about to be mined. */
const TRIES_PER_HASH = 60;

/** Carries out rescans, a bounded piece with each step. Each ends, whatever the node does. */
export class Rescanner {
  readonly #tries = new Map<number, number>();

  constructor(private readonly scanner: Scanner) {}

  /** Ranges go one after another. Returns whether there is more to do at once. */
  async step(open: readonly RequestRow[]): Promise<boolean> {
    for (const seq of this.#tries.keys())
      if (!open.some((request) => request.seq === seq)) this.#tries.delete(seq);
    let more = false;
    for (const request of open.filter(({ hash }) => hash).slice(0, HASHES_PER_STEP)) {
      const { hash, next } = request;
      if (await (hash && next === null ? this.#findBlock(request, hash) : this.#read(request))) more = true;
    }
    const range = open.find(({ hash }) => !hash);
    return (range !== undefined && (await this.#read(range))) || more;
  }

  async #findBlock(request: RequestRow, hash: Hex): Promise<boolean> {
    const { db, node } = this.scanner.parts;
    // A node forgets where old transactions are, and the books may know.
    const known = await minedBlockOfSweep(db, hash);
    const answer = await findReceipt(node, hash).catch(keepFault);
    const number = answer && "block" in answer ? answer.block.number : known;
    if (number !== undefined) {
      const range = { first: number, next: number, last: number };
      this.#tries.delete(request.seq);
      return (await this.#update(request, range)) && this.#read({ ...request, ...range });
    }
    const detail =
      answer && "message" in answer
        ? answer.message
        : "The node knows no such transaction. If it is an old one, rescan its block by number.";
    if (this.#countTry(request) >= TRIES_PER_HASH) await this.#end(request, { outcome: "FAILED", detail });
    else if (detail !== request.detail) await this.#update(request, { detail });
    return false;
  }

  async #read(request: RequestRow): Promise<boolean> {
    const first = request.next ?? 0;
    const last = request.last ?? -1;
    const progress = { next: first, booked: request.booked ?? 0, unread: request.unread ?? 0 };
    const stepEnd = Math.min(last, first + BLOCKS_PER_STEP - 1);
    const fault = await this.scanner
      .rescan(first, stepEnd, (number, booked) => {
        progress.next = number + 1;
        progress.booked += booked;
      })
      .then(() => undefined, keepFault);
    if (progress.next > first) this.#tries.delete(request.seq);
    // Blocks beyond the scanned one need no rescan.
    if (!fault) progress.next = stepEnd + 1;

    let detail = progress.unread > 0 ? (request.detail ?? null) : null;
    const after = fault && (await this.#skipFrom(request, progress.next, last, fault));
    if (fault && after !== undefined) {
      detail = `Blocks ${progress.next} to ${after - 1} could not be read: ${fault.message}`;
      progress.unread += after - progress.next;
      progress.next = after;
    }
    const changes = { ...progress, first: request.first ?? first, detail: detail ?? fault?.message ?? null };
    if (progress.next <= last) return (await this.#update(request, changes)) && progress.next > first;
    await this.#end(request, { ...changes, outcome: progress.unread > 0 ? "FAILED" : "SUCCESS" });
    return request.hash === null;
  }

  /** The block to go on from, once the one that fails has been given up. */
  async #skipFrom(
    request: RequestRow,
    failing: number,
    last: number,
    fault: NodeFault,
  ): Promise<number | undefined> {
    if (means(fault, "throttled")) return undefined;
    if (!means(fault, "pruned") && this.#countTry(request) < TRIES_PER_BLOCK) return undefined;
    this.#tries.delete(request.seq);
    return firstBlockKept(this.scanner.parts.node, failing + 1, last);
  }

  #countTry({ seq }: RequestRow): number {
    const tries = (this.#tries.get(seq) ?? 0) + 1;
    this.#tries.set(seq, tries);
    return tries;
  }

  async #end(request: RequestRow, changes: Partial<RequestRow>): Promise<void> {
    const { outcome, detail } = changes;
    if ((await this.#update(request, { ...changes, done_at: Date.now() })) && outcome === "FAILED")
      this.scanner.parts.log.warn({ rescan: String(request.seq), detail }, "a rescan failed");
  }

  #update({ seq }: RequestRow, changes: Partial<RequestRow>): Promise<boolean> {
    return this.scanner.parts.write((db) => updateRequest(db, seq, changes));
  }
}
