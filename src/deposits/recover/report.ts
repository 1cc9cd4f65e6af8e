import { checksummed } from "../../core/eip55.js";
import { readInstallation, readProgress } from "../../core/installation/state.js";
import { otherWallets, readHold, readNextIndex } from "../../core/installation/wallets.js";
import type { Address } from "../../core/primitives.js";
import { inTermsOf, MAIN } from "../../core/wallets.js";
import { countAddresses } from "../addresses/queries.js";
import { countDeposits, hasInternalDeposits, silentDeposits } from "../credits/queries.js";
import { totalsOfKind } from "../ledger/queries.js";
import { countSweeps } from "../sweeps/queries.js";
import type { Announced } from "./announce.js";
import type { Gap } from "./gaps.js";
import { type HoldsReport, reportHolds } from "./holds.js";
import type { RecoveryParts } from "./parts.js";

export interface RecoveryReport extends Announced, HoldsReport {
  /** If not, the database is still on hold. */
  readonly ok: boolean;
  readonly scanned: number;
  readonly nextIndex: number;
  readonly addresses: number;
  readonly deposits: number;
  readonly sweeps: number;
  readonly gaps: Gap[];
  /** Rebuilt `balance` deposits. Each may be an old one under a new id, so none gets an event. */
  readonly reconcile: {
    id: string;
    address: Address;
    asset: string;
    amountRaw: string;
    blockNumber: number;
  }[];
  readonly notes: string[];
}

const ALWAYS = [
  "The chain cannot give back contexts, references, metadata, idempotency keys, API keys, webhook endpoints or the list of salvages. " +
    "`import addresses` restores references and metadata from a file. Whatever else this database lacks is lost, and keys that were revoked after a backup work again.",
  "The chain also does not show addresses that were handed out and never paid. If --count missed any, they will be handed out again.",
];

async function notesOn(
  { db, settings }: RecoveryParts,
  { events, unannounced }: Announced,
  silent: number,
  { held, unsweptCount }: HoldsReport,
): Promise<string[]> {
  const { gas_tank, start_block } = await readInstallation(db);
  const { untraced_number } = await readProgress(db);
  const outflows = await totalsOfKind(db, "outflow");
  const hasInternal = await hasInternalDeposits(db);
  const skipped = await db.selectFrom("skipped_blocks").selectAll().execute();
  const others = otherWallets(settings);
  const waiting: string[] = [];
  for (const id of others) if (await readHold(db, id)) waiting.push(id);
  const notes: [unknown, string][] = [
    [
      unsweptCount,
      `Deposits that are still on their addresses: ${unsweptCount}. The next start sweeps them. The chain does not show holds: if any may have been held, run this again with --hold-unswept before you start, and release the others.`,
    ],
    [held, `${held} deposits are held. List them with ?held=true, and release those that may be swept.`],
    [
      waiting.length,
      `No address is handed out until this has run for every wallet. Still to do: ${waiting.map((id) => `--wallet ${id}`).join(", ")}.`,
    ],
    [
      settings.walletId !== MAIN,
      "A payment from before this wallet's first start was credited by balance. If --from-block is before that payment, its deposit now has another id: do not credit it twice.",
    ],
    [
      others.length,
      "Give every wallet the same --count. If you raise it for one wallet, run this again for the wallets already recovered.",
    ],
    [
      skipped.length,
      `No node had blocks ${skipped.map(({ first, last }) => `${first} to ${last}`).join(", ")}. Payments in them are found by balance only. A payment to an address without a key is not found if that address was flushed later.`,
    ],
    [
      silent,
      "Money that arrived before --from-block comes back as `balance` deposits. To get their old ids, lower --from-block.",
    ],
    [
      unannounced,
      `Deposits that were found or changed, and got no event: ${unannounced}. If your consumer may have missed some, first give the addresses their references back with \`import addresses\`, and then run this again with --notify-from-block.`,
    ],
    [
      events && hasInternal,
      "If the lost service ran without traces, your consumer has some internal deposits as `balance` deposits under other ids. Match the old ids to the new ones before your consumer processes these events.",
    ],
    [
      outflows.some(({ amount }) => amount !== "0"),
      "Some money went to an address that is not a known pool: `audit` lists it. If that was an earlier pool, run this again with --pool.",
    ],
    [
      (untraced_number ?? -1) > start_block,
      `The node gave no traces for some blocks, the last being ${untraced_number}. Internal deposits in them come back as \`balance\` deposits.`,
    ],
    [
      settings.startIndex,
      "Indexes below START_INDEX were not rebuilt. If this service handed them out, unset START_INDEX and run this again.",
    ],
    [!gas_tank, "The gas tank is unknown, so its transactions were not checked. Set GAS_TANK_ADDRESS."],
  ];
  return [
    ...notes.filter(([applies]) => applies).map(([, note]) => inTermsOf(settings.walletId, note)),
    ...ALWAYS,
  ];
}

/** `announced` is missing where the recovery stopped at its gaps. */
export async function reportOn(
  parts: RecoveryParts,
  gaps: Gap[],
  announced?: Announced,
): Promise<RecoveryReport> {
  const { db } = parts;
  const silent = await silentDeposits(db);
  const holds = await reportHolds(db);
  return {
    ok: announced !== undefined,
    scanned: (await readProgress(db)).scanned_number,
    nextIndex: await readNextIndex(db),
    addresses: await countAddresses(db),
    deposits: await countDeposits(db),
    sweeps: await countSweeps(db),
    ...(announced ?? { events: 0, unannounced: 0 }),
    ...holds,
    gaps,
    reconcile: announced
      ? silent.map((deposit) => ({ ...deposit, address: checksummed(deposit.address) }))
      : [],
    notes: announced ? await notesOn(parts, announced, silent.length, holds) : [],
  };
}

export function recoveryLines(report: RecoveryReport): string[] {
  const { ok, scanned, nextIndex, addresses, deposits, sweeps, events } = report;
  return [
    ...report.gaps.map(({ row, message, mend }) => `${row}: ${message}. ${mend}.`),
    ...report.reconcile.map(
      ({ id, address, asset, amountRaw, blockNumber }) =>
        `Reconcile by hand: balance deposit ${id}, ${amountRaw} (${asset}) at ${address}, found at block ${blockNumber}.`,
    ),
    ...(ok ? report.unswept : []).map(
      ({ id, address, asset, amountRaw }) =>
        `Not swept, and not held: deposit ${id}, ${amountRaw} (${asset}) at ${address}.`,
    ),
    ...report.notes.map((note) => `Note: ${note}`),
    ok
      ? `Recovered up to block ${scanned}: ${addresses} addresses, ${deposits} deposits, ${sweeps} sweeps, ${events} new events. The next index is ${nextIndex}.`
      : "NOT FINISHED: the database stays on hold. Run this again with the fixes above, or with --accept-gaps.",
  ];
}
