import type { Header } from "../../core/chain/blocks.js";
import { means, NodeFault } from "../../core/chain/errors.js";
import { keepFault } from "../../core/chain/node.js";
import { getCoinBalance } from "../../core/chain/state.js";
import { readInstallation, readProgress, updateProgress } from "../../core/installation/state.js";
import type { Address } from "../../core/primitives.js";
import { Backfill } from "../dating/backfill.js";
import type { ScannerParts } from "../scan/scanner.js";
import { TankCheck } from "../tank/balance-check.js";
import { addCheckpoint, nextCheckpoint } from "./sums.js";

export const TANK_READ_INTERVAL_BLOCKS = 16;
/** The wait doubles with each failure. After this many, a check asks for no older state. */
const PATIENT_CHECKS = 8;

/** What the worker does for reports, in small pieces: block times, the gas tank's balance and checkpoints. */
export class ReportUpkeep {
  readonly #backfill: Backfill;
  #dueAt = 0;
  #isDating = false;
  #isTankBehind = false;
  #failedChecks = 0;
  #checkAgainAt = 0;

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
      const isDue = !this.#isDating && head.number >= this.#checkAgainAt;
      this.#isTankBehind = isDue && (await this.#checkTank(gas_tank, head, balance));
    }
    const retryAt = this.#checkAgainAt > head.number ? this.#checkAgainAt : Infinity;
    if (!this.#isTankBehind) this.#dueAt = Math.min(retryAt, head.number + TANK_READ_INTERVAL_BLOCKS);
    return dating === "more" || this.#isTankBehind;
  }

  /** A node that hangs on old state would else hold up every step. Returns whether more is left to do. */
  async #checkTank(tank: Address, head: Header, balance: bigint): Promise<boolean> {
    const check = new TankCheck(this.parts, tank, head, balance, this.#failedChecks < PATIENT_CHECKS);
    const checkedNumber = async (): Promise<unknown> =>
      (await readProgress(this.parts.db)).tank_checked_number;
    const before = await checkedNumber();
    const outcome = await check.run().catch(keepFault);
    if (!(outcome instanceof NodeFault)) {
      this.#failedChecks = 0;
      return outcome;
    }
    // Neither says that the node lacks old state.
    if (means(outcome, "throttled") || (await checkedNumber()) !== before) this.#failedChecks = 0;
    this.#checkAgainAt = head.number + 2 ** Math.min(this.#failedChecks++, PATIENT_CHECKS);
    this.parts.log.warn({ cause: outcome.message }, "checking the gas tank's balance put off");
    return false;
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
