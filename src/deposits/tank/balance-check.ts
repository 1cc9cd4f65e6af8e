import { getHeader, type Header, type MaybeDated } from "../../core/chain/blocks.js";
import { BadAnswer, undefinedIfWithheld } from "../../core/chain/errors.js";
import { getCoinBalance } from "../../core/chain/state.js";
import { bisect } from "../../core/collections.js";
import { checkIsScanned } from "../../core/follower/follower.js";
import {
  hashAt,
  readInstallation,
  readProgress,
  timeAt,
  updateProgress,
} from "../../core/installation/state.js";
import type { Address } from "../../core/primitives.js";
import type { ProgressRow } from "../../core/store/tables/installation.js";
import { dateBlock } from "../dating/block-times.js";
import { checkpointAt } from "../ledger/checkpoints.js";
import type { ScannerParts } from "../scan/scanner.js";
import { bookTankDifference, sumTankEntries, tankEntriesBetween, tankTotalsIn } from "./journal.js";

/** A check goes about this far at a time, so that an upgraded database's history holds up no scan. */
const ENTRIES_PER_STRETCH = 2_000;
const STRETCHES_PER_CHECK = 4;

/** Keeps the gas tank's journal in step with its balance, which also moves by payments that no block shows. */
export class TankCheck {
  /** Undefined where the node no longer has the state. */
  readonly #seen = new Map<number, { block: MaybeDated; balance: bigint } | undefined>();

  constructor(
    private readonly parts: Pick<ScannerParts, "db" | "write" | "node">,
    private readonly tank: Address,
    private readonly head: Header,
    balanceAtHead: bigint,
    /** If not, the node is taken to have no older state. */
    private readonly looksBack = true,
  ) {
    this.#seen.set(head.number, { block: head, balance: balanceAtHead });
  }

  /** Returns whether more is left to do. */
  async run(): Promise<boolean> {
    for (let done = 0; done < STRETCHES_PER_CHECK; done++) if (!(await this.#checkStretch())) return false;
    return true;
  }

  /**
   * Books the first difference since the last check, in the block where it arose. So what the tank held when the
   * books began counts as received in their first block. Returns whether to go on.
   */
  async #checkStretch(): Promise<boolean> {
    const { db, write } = this.parts;
    const checked = (await readProgress(db)).tank_checked_number ?? null;
    // A checked block is looked at again, since a development chain can change a balance between blocks.
    const first = checked ?? (await readInstallation(db)).start_block;
    const ahead = await tankEntriesBetween(db, first, this.head.number, ENTRIES_PER_STRETCH);
    const end = ahead[ENTRIES_PER_STRETCH - 1]?.block_number;
    const last = end !== undefined && (await this.#stateAt(end)) ? end : this.head.number;
    const differs = async (number: number): Promise<boolean> =>
      ((await this.#differenceAt(number)) ?? 0n) !== 0n;
    if (await differs(last))
      return this.#book(await bisect(first - 1, last, differs), checked === null ? first : first + 1);
    await write((books) => updateProgress(books, this.#progressAt(last)));
    return last < this.head.number;
  }

  /** `earliest` is the first block that has not been checked. */
  async #book(number: number, earliest: number): Promise<boolean> {
    const { node, write } = this.parts;
    const [state, difference] = [await this.#stateAt(number), await this.#differenceAt(number)];
    if (!state || !difference) return false;
    // No block backs what is booked here, so one wrong answer must not be enough.
    const again = await getCoinBalance(node, this.tank, state.block).catch(undefinedIfWithheld);
    if ((again ?? state.balance) !== state.balance)
      throw new BadAnswer("two answers about the gas tank's balance differ");
    const isVague = number > earliest && !(await this.#stateAt(number - 1));
    await write(async (db) => {
      await dateBlock(db, state.block);
      await bookTankDifference(db, number, difference, isVague ? earliest : undefined);
      await updateProgress(db, this.#progressAt(number));
    });
    return number < this.head.number;
  }

  #progressAt(number: number): Partial<ProgressRow> {
    return { tank_checked_number: number, tank_check_open: number < this.head.number ? 1 : 0 };
  }

  async #stateAt(number: number): Promise<{ block: MaybeDated; balance: bigint } | undefined> {
    const { db, node } = this.parts;
    const read = async (): Promise<{ block: MaybeDated; balance: bigint }> => {
      const hash = await hashAt(db, number);
      const isDated = hash && (await timeAt(db, number)) !== null;
      const block = isDated ? { number, hash } : await getHeader(node, number);
      await checkIsScanned(db, block);
      return { block, balance: await getCoinBalance(node, this.tank, block) };
    };
    if (this.looksBack && !this.#seen.has(number))
      this.#seen.set(number, await read().catch(undefinedIfWithheld));
    return this.#seen.get(number);
  }

  async #differenceAt(number: number): Promise<bigint | undefined> {
    const { db } = this.parts;
    const state = await this.#stateAt(number);
    if (!state) return undefined;
    const checkpoint = await checkpointAt(db, number);
    const since = await sumTankEntries(db, checkpoint.number, number);
    return state.balance - tankTotalsIn(checkpoint.sums).net - tankTotalsIn(since).net;
  }
}
