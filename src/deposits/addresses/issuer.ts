import { setImmediate as nextTurn } from "node:timers/promises";
import { Refusal } from "../../core/errors.js";
import { readInstallation, readPools } from "../../core/installation/state.js";
import { raiseNextIndex, readNextIndex } from "../../core/installation/wallets.js";
import type { Keyring } from "../../core/keys/keyring.js";
import { depositPath, MAX_INDEX } from "../../core/keys/paths.js";
import { insertRows, nextSeq } from "../../core/store/rows.js";
import type { Db } from "../../core/store/schema.js";
import type { Write } from "../../core/store/store.js";
import type { InstallationRow } from "../../core/store/tables/installation.js";
import { MAIN } from "../../core/wallets.js";
import type { DepositSettings } from "../settings.js";
import type { AddressRow } from "../tables.js";
import type { AddressKind, KindName, Kinds } from "./kinds.js";
import { kindNamed } from "./kinds.js";
import { recoveryNeeded, refusalByOthers, reservedAddresses } from "./other-wallets.js";

export interface Order {
  readonly origin: "proof" | "context" | "api";
  readonly kind?: KindName | undefined;
  /** An order with a known `lookupHash` or `reference` gets the address that it got before. */
  readonly lookupHash?: string | undefined;
  readonly reference?: string | undefined;
  /** JSON text. */
  readonly metadata?: string | undefined;
}

export interface Issued {
  readonly row: AddressRow;
  readonly created: boolean;
}

/** What the checks at start found out. */
export interface Clearance {
  /** For each kind that this chain cannot have. */
  readonly refusals: ReadonlyMap<KindName, Refusal>;
}

interface Waiting {
  readonly order: Order;
  resolve(issued: Issued): void;
  reject(error: unknown): void;
}

/** Bounds how long one commit keeps other writers waiting. */
const ORDERS_PER_COMMIT = 256;

/** Hands out each address once. Orders that arrive together share one durable commit. */
export class Issuer {
  readonly #waiting: Waiting[] = [];
  #draining: Promise<void> | undefined;
  #clearance: Clearance | undefined;

  constructor(
    private readonly write: Write,
    private readonly keyring: Keyring,
    private readonly settings: Pick<
      DepositSettings,
      "addressKind" | "startIndex" | "pool" | "walletId" | "wallets"
    >,
    private readonly kinds: Kinds,
  ) {}

  /** Until this, no new address leaves. */
  clear(clearance: Clearance): void {
    this.#clearance = clearance;
  }

  issue(order: Order): Promise<Issued> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ order, resolve, reject });
      this.#draining ??= this.#drain();
    });
  }

  /** Waits for the orders in hand, whose callers may have hung up. */
  async finish(): Promise<void> {
    await this.#draining;
  }

  async #drain(): Promise<void> {
    while (this.#waiting.length > 0) {
      await nextTurn();
      const batch = this.#waiting.splice(0, ORDERS_PER_COMMIT);
      try {
        const answers = await this.write((db) => this.#fill(db, batch));
        for (const answer of answers) answer();
      } catch (error) {
        for (const { reject } of batch) reject(error);
      }
    }
    this.#draining = undefined;
  }

  /** Returns the answers as calls to make after the commit. */
  async #fill(db: Db, batch: readonly Waiting[]): Promise<(() => void)[]> {
    const installation = await readInstallation(db);
    const pools = await readPools(db);
    const taken = await reservedAddresses(db, this.settings, installation.signer);
    const refusal = await refusalByOthers(db, this.settings);
    const known = await readKnown(
      db,
      batch.map(({ order }) => order),
    );
    const firstSeq = await nextSeq(db, "addresses");
    const rows: AddressRow[] = [];
    const nextIndex = installation.wallet_id === MAIN ? installation.next_index : await readNextIndex(db);
    let index = Math.max(nextIndex, this.settings.startIndex ?? 0);

    const create = (order: Order): AddressRow => {
      const kind = kindNamed(this.kinds, order.kind ?? this.settings.addressKind);
      this.#refuseIfUnsafe(kind, installation);
      if (refusal) throw refusal;
      const { pool } = this.settings;
      for (; index <= MAX_INDEX; index++) {
        const keyAddress = this.keyring.addressAt(index);
        const address = kind.addressOf(pool, keyAddress);
        if (taken.has(keyAddress) || taken.has(address)) continue;
        return {
          seq: firstSeq + rows.length,
          address,
          hd_index: index,
          path: depositPath(index++),
          kind: kind.name,
          pool: kind.keyless ? pool : null,
          origin: order.origin,
          lookup_hash: order.lookupHash ?? null,
          reference: order.reference ?? null,
          metadata: order.metadata ?? null,
          created_at: Date.now(),
        };
      }
      throw new Refusal(503, "addresses_exhausted", "Every index of this master key has been handed out.");
    };

    const answers = batch.map(({ order, resolve, reject }) => {
      const key = repeatKey(order.lookupHash, order.reference);
      const earlier = key === undefined ? undefined : known.get(key);
      try {
        if (earlier?.pool) this.#refuseIfForeign(earlier, pools.includes(earlier.pool));
        if (earlier) return () => resolve({ row: earlier, created: false });
        const row = create(order);
        rows.push(row);
        if (key !== undefined) known.set(key, row);
        return () => resolve({ row, created: true });
      } catch (error) {
        return () => reject(error);
      }
    });
    await insertRows(db, "addresses", rows);
    if (rows.length > 0) await raiseNextIndex(db, index);
    return answers;
  }

  /** Another wallet may have made it. Even with the same pool, this chain may be unable to flush it. */
  #refuseIfForeign(row: AddressRow, isWatched: boolean): void {
    const refusal = isWatched ? this.#clearance?.refusals.get(row.kind) : notWatched(row);
    if (refusal) throw refusal;
  }

  #refuseIfUnsafe(kind: AddressKind, { hold, pool }: InstallationRow): void {
    if (hold) throw recoveryNeeded(this.settings.walletId);
    if (!this.#clearance) {
      throw new Refusal(
        503,
        "not_ready",
        "The check for used addresses has not passed yet: it needs the node.",
      );
    }
    if (kind.keyless && pool !== this.settings.pool) {
      throw new Refusal(503, "not_ready", "The pool has changed. Restart with the new POOL_ADDRESS.");
    }
    const refusal = this.#clearance.refusals.get(kind.name);
    if (refusal) throw refusal;
  }
}

function notWatched({ kind }: AddressRow): Refusal {
  const message = `This reference has a ${kind} that pays another chain's pool. It must not receive payments on this chain: use another reference.`;
  return new Refusal(409, "address_on_other_chain", message);
}

function repeatKey(
  lookupHash: string | null | undefined,
  reference: string | null | undefined,
): string | undefined {
  if (lookupHash != null) return `hash ${lookupHash}`;
  return reference == null ? undefined : `reference ${reference}`;
}

async function readKnown(db: Db, orders: readonly Order[]): Promise<Map<string | undefined, AddressRow>> {
  const find = async (column: "lookup_hash" | "reference", values: string[]): Promise<AddressRow[]> =>
    values.length === 0 ? [] : db.selectFrom("addresses").selectAll().where(column, "in", values).execute();
  const hashes = orders.flatMap((order) => order.lookupHash ?? []);
  const references = orders.flatMap((order) => order.reference ?? []);
  // A row may have both, since it can be given a reference later.
  return new Map([
    ...(await find("lookup_hash", hashes)).map((row) => [repeatKey(row.lookup_hash, null), row] as const),
    ...(await find("reference", references)).map((row) => [repeatKey(null, row.reference), row] as const),
  ]);
}
