import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { chunks } from "../../core/collections.js";
import type { OnProgress } from "../../core/commands/progress.js";
import { checksummed } from "../../core/eip55.js";
import { messageOf, Refusal } from "../../core/errors.js";
import type { Address } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import type { Store } from "../../core/store/store.js";
import { checkNewReference, labelAddress } from "../addresses/labels.js";
import { findAddress } from "../addresses/lookup.js";
import { type Fault, isFault } from "../verify/claim.js";
import type { Batches, FileRow } from "../verify/rows.js";
import { labelsIn, type RowLabels } from "./labels.js";

const ROWS_PER_WRITE = 200;
const LISTED_PROBLEMS = 100;

export interface ImportOptions {
  readonly dryRun?: boolean;
  readonly replaceMetadata?: boolean;
}

export interface ImportReport {
  readonly ok: boolean;
  /** False for a dry run, and wherever a row has a problem. */
  readonly written: boolean;
  readonly rows: number;
  /** The addresses that get a reference or metadata. */
  readonly changed: number;
  /** The addresses that have other metadata than the file, and keep it. */
  readonly keptMetadata: number;
  readonly problemCount: number;
  readonly problems: { readonly row: number; readonly message: string }[];
}

/** Works out what a file would change, and changes nothing. */
class Plan {
  readonly changes: (RowLabels & { row: number })[] = [];
  keptMetadata = 0;
  readonly #byAddress = new Map<Address, RowLabels & { row: number }>();
  readonly #rowOfReference = new Map<string, number>();

  constructor(
    private readonly db: Db,
    private readonly options: ImportOptions,
  ) {}

  /** Returns what is wrong with the row, if anything is. */
  async add(fileRow: FileRow): Promise<Fault | undefined> {
    if (isFault(fileRow)) return fileRow;
    const labels = labelsIn(fileRow.cells);
    if (isFault(labels)) return labels;
    const { address, reference, metadata } = labels;
    // Such a row says nothing, and an export has many.
    if (reference === undefined && metadata === undefined) return undefined;
    const earlier = this.#byAddress.get(address);
    if (earlier) {
      const isRepeat = earlier.reference === reference && earlier.metadata === metadata;
      return isRepeat
        ? undefined
        : { fault: `row ${earlier.row} gives this address another reference or other metadata` };
    }
    this.#byAddress.set(address, { ...labels, row: fileRow.row });
    if (reference !== undefined) {
      const rival = this.#rowOfReference.get(reference);
      if (rival !== undefined) return { fault: `row ${rival} gives its reference to another address` };
      this.#rowOfReference.set(reference, fileRow.row);
    }
    return this.#compare({ ...labels, row: fileRow.row });
  }

  async #compare({
    row,
    address,
    reference,
    metadata,
  }: RowLabels & { row: number }): Promise<Fault | undefined> {
    const stored = await findAddress(this.db, address);
    if (!stored)
      return {
        fault: `${checksummed(address)} is not in this database. If it is yours, run \`recover\` with a higher --count, or with its --pool`,
      };
    const newReference = reference === stored.reference ? undefined : reference;
    try {
      if (newReference !== undefined) await checkNewReference(this.db, stored, newReference);
    } catch (error) {
      if (error instanceof Refusal) return { fault: error.message };
      throw error;
    }
    const differs =
      metadata !== undefined &&
      !isDeepStrictEqual(JSON.parse(metadata), JSON.parse(stored.metadata ?? "null"));
    const isKept = differs && stored.metadata !== null && !this.options.replaceMetadata;
    if (isKept) this.keptMetadata++;
    const newMetadata = differs && !isKept ? metadata : undefined;
    if ((newReference ?? newMetadata) !== undefined)
      this.changes.push({ row, address, reference: newReference, metadata: newMetadata });
    return undefined;
  }
}

/** A reference is for good, so nothing is written unless every row is sound. A second run changes nothing more. */
export async function importAddresses(
  store: Pick<Store, "db" | "write">,
  batches: Batches,
  options: ImportOptions = {},
  onProgress?: OnProgress,
): Promise<ImportReport> {
  const plan = new Plan(store.db, options);
  const problems: ImportReport["problems"] = [];
  let [rows, problemCount] = [0, 0];
  for await (const batch of batches) {
    for (const fileRow of batch) {
      const problem = await plan.add(fileRow);
      if (problem && problemCount++ < LISTED_PROBLEMS)
        problems.push({ row: fileRow.row, message: problem.fault });
    }
    rows += batch.length;
  }
  const ok = rows > 0 && problemCount === 0;
  const written = ok && !options.dryRun;
  for (const [position, page] of chunks(written ? plan.changes : [], ROWS_PER_WRITE).entries()) {
    await store.write(async (db) => {
      for (const { row, address, ...labels } of page) {
        await labelAddress(db, address, labels).catch((error: unknown) => {
          throw new Error(
            `Row ${row} could not be stored, and the rows before it may have been. ${messageOf(error)} Run it again.`,
          );
        });
      }
    });
    onProgress?.("Writing", position * ROWS_PER_WRITE, plan.changes.length);
    // A running service needs its turn at SQLite's one write lock.
    await sleep(10);
  }
  return {
    ok,
    written,
    rows,
    changed: plan.changes.length,
    keptMetadata: plan.keptMetadata,
    problemCount,
    problems,
  };
}

export function importLines({
  ok,
  written,
  rows,
  changed,
  keptMetadata,
  problemCount,
  problems,
}: ImportReport): string[] {
  if (rows === 0) return ["FAILED: the file has no rows."];
  if (!ok) {
    const cut = problems.length < problemCount ? ` The first ${problems.length} are listed.` : "";
    return [
      ...problems.map(({ row, message }) => `row ${row}: ${message}`),
      `FAILED: nothing was changed, because ${problemCount} of ${rows} rows cannot be used.${cut}`,
    ];
  }
  return [
    ...(keptMetadata > 0
      ? [
          `Addresses that keep their own, different metadata: ${keptMetadata}. Add --replace-metadata to take the file's.`,
        ]
      : []),
    `OK: ${changed} of ${rows} rows ${written ? "changed" : "would change"} an address.`,
  ];
}
