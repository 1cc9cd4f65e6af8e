import type { Header } from "../../core/chain/blocks.js";
import { getCoinBalance } from "../../core/chain/state.js";
import { readInstallation, readProgress, updateProgress } from "../../core/installation/state.js";
import { Backfill } from "../dating/backfill.js";
import type { ScannerParts } from "../scan/scanner.js";
import { TankCheck } from "../tank/balance-check.js";
import { addCheckpoint, nextCheckpoint } from "./sums.js";

export const TANK_READ_INTERVAL_BLOCKS = 16;

/** What the worker does for reports, in small pieces: block times, the gas tank's balance and checkpoints. */
export class ReportUpkeep {
  readonly #backfill: Backfill;
  #dueAt = 0;
  #isDating = false;
  #isTankBehind = false;

  constructor(private readonly parts: Pick<ScannerParts, "db" | "write" | "node" | "log">) {
    this.#backfill = new Backfill(parts);
  }

  onTankMoved(): void {
    this.#dueAt = 0;
  }

  /** Call with the scan at the head. Returns whether there is more to do at once. */
  async step(head: Header): Promise<boolean> {
    const { db, write, node } = this.parts;
    const dating = await this.#backfill.step(head);
    if (this.#isDating && dating === "done") this.#dueAt = 0;
    this.#isDating = dating !== "done";
    if (head.number < this.#dueAt) return dating === "more";
    // Both of these would have to be undone for each older transaction that the backfill finds.
    if (!this.#isDating && (await this.#addCheckpoint())) return true;
    const { gas_tank } = await readInstallation(db);
    if (gas_tank) {
      const balance = await getCoinBalance(node, gas_tank, head);
      await write((books) => updateProgress(books, { tank_balance: balance.toString() }));
      this.#isTankBehind =
        !this.#isDating && (await new TankCheck(this.parts, gas_tank, head, balance).run());
    }
    if (!this.#isTankBehind) this.#dueAt = head.number + TANK_READ_INTERVAL_BLOCKS;
    return dating === "more" || this.#isTankBehind;
  }

  async #addCheckpoint(): Promise<boolean> {
    const { db, write } = this.parts;
    const { confirmed_number, tank_checked_number } = await readProgress(db);
    // What the tank's check has yet to find would delete a later one again.
    const last = Math.min(confirmed_number, (this.#isTankBehind ? tank_checked_number : null) ?? Infinity);
    const number = await nextCheckpoint(db, last);
    if (number !== undefined) await write((books) => addCheckpoint(books, number));
    return number !== undefined;
  }
}
