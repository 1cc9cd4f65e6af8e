import { getHeader, type Header } from "../../core/chain/blocks.js";
import { NodeFault } from "../../core/chain/errors.js";
import { keepFault } from "../../core/chain/node.js";
import { Follower } from "../../core/follower/follower.js";
import { readInstallation, readProgress, updateInstallation } from "../../core/installation/state.js";
import { countAddresses } from "../addresses/queries.js";
import { patiently } from "../audit/patience.js";
import { BalanceChecks } from "../scan/balance-checks.js";
import { Scanner } from "../scan/scanner.js";
import type { RecoveryParts } from "./parts.js";

/** Then the head is asked for again, or the place is stored. */
const BLOCKS_PER_STEP = 200;

/** Drives the worker's own scanner and balance checks, so that a recovery books what the service would have. */
export class Replay {
  readonly scanner: Scanner;
  readonly #follower: Follower;

  constructor(private readonly parts: RecoveryParts) {
    this.scanner = new Scanner(parts);
    this.#follower = new Follower(parts, [this.scanner]);
  }

  /** Reads again the blocks that a restored database scanned without knowing every address. */
  async reread(): Promise<void> {
    const { db, node, write, onProgress } = this.parts;
    for (;;) {
      const { recover_from_block: first, recover_next_block: next } = await readInstallation(db);
      if (first === null || next === null) return;
      const last = next + BLOCKS_PER_STEP - 1;
      await patiently(async () => {
        if (next > (await readProgress(db)).scanned_number) return;
        // A backup's last blocks may have been reorged away since.
        await this.#scanTo(async () => {
          const [head, { scanned_number }] = [await getHeader(node, "latest"), await readProgress(db)];
          return head.number <= scanned_number ? head : getHeader(node, scanned_number);
        });
        await this.scanner.rescan(next, last);
      });
      const { scanned_number } = await readProgress(db);
      const recover_next_block = last < scanned_number ? last + 1 : null;
      await write((books) => updateInstallation(books, { recover_next_block }));
      onProgress("Earlier blocks", last - first, scanned_number - first);
    }
  }

  async catchUp(): Promise<void> {
    await this.#scanTo(async () => {
      await this.#follower.readTag();
      return getHeader(this.parts.node, "latest");
    }, patiently);
    await this.#follower.confirm((await readProgress(this.parts.db)).scanned_number);
    await this.scanner.followUp(Infinity);
  }

  /** Finds what no block showed. It keeps up with the chain meanwhile, since a node soon drops old state. */
  async checkAllBalances(): Promise<void> {
    const checks = new BalanceChecks(this.scanner);
    const end = (await countAddresses(this.parts.db)) + 1;
    for (let seq = 1; seq < end; ) {
      const first = seq;
      await this.catchUp();
      seq = await patiently(() => checks.checkFrom(first));
      this.parts.onProgress("Balances", seq, end);
    }
    await this.scanner.followUp(Infinity);
  }

  async #scanTo(
    target: () => Promise<Header>,
    attempt = (step: () => Promise<boolean>): Promise<boolean> => step(),
  ): Promise<void> {
    let arrived = false;
    while (!arrived) arrived = await attempt(async () => this.#step(await target()));
  }

  /** Returns whether the books stand at `target`. A fault counts only if it kept them from moving at all. */
  async #step(target: Header): Promise<boolean> {
    const { db, onProgress } = this.parts;
    const before = await readProgress(db);
    const { start_block } = await readInstallation(db);
    const fault = await this.#follower
      .scan(target, (header) => {
        onProgress("Blocks", header.number - start_block, target.number - start_block);
        return header.number - before.scanned_number < BLOCKS_PER_STEP;
      })
      .catch(keepFault);
    const { scanned_hash, scanned_number } = await readProgress(db);
    if (scanned_hash === target.hash) return true;
    if (scanned_hash !== before.scanned_hash) return false;
    throw (
      fault ??
      new NodeFault(`the node is at block ${target.number}, behind this database's ${scanned_number}`)
    );
  }
}
