import { authorizationsIn, delegateIn, NO_DELEGATE } from "../../core/chain/authorizations.js";
import { NODE_CONCURRENCY } from "../../core/chain/node.js";
import { getCode } from "../../core/chain/state.js";
import { mapLimited } from "../../core/collections.js";
import { checksummed } from "../../core/eip55.js";
import type { Address } from "../../core/primitives.js";
import { delegatedAfter } from "../../core/sender/delegations.js";
import { unusedNonce } from "../../core/sender/round.js";
import type { Db } from "../../core/store/schema.js";
import type { Change } from "../../core/store/store.js";
import { findAddress } from "../addresses/lookup.js";
import { updateRequest } from "../requests.js";
import { batchSize, estimateBatch, tankReason } from "../sweeps/gas-tank.js";
import { derivesFromKey } from "../sweeps/key-sweeps.js";
import { explainReason, PASSING_REASONS, type WaitingReason } from "../sweeps/reasons.js";
import { launch, type Round, type SweeperAccess } from "../sweeps/round.js";
import type { RequestRow } from "../tables.js";
import { type Authority, authorize, standIns } from "./authorize.js";

const ADDRESSES_PER_PAGE = 100;
/** Then something keeps the authorizations from taking effect, and each try costs the gas tank. */
const MAX_TRIES = 3;

/**
 * Removes every delegation, a page of addresses at a time. A request's `address` is the last of those that
 * are done.
 */
export class Undelegator {
  /** By address of the present page: how often its removal has been signed. */
  readonly #tries = new Map<Address, number>();

  constructor(private readonly db: Db) {}

  /** Returns whether there is more to do at once. */
  async step(request: RequestRow, sweeper: SweeperAccess<Round>): Promise<boolean> {
    const { openRound } = sweeper;
    const end = async (problem: string | null): Promise<false> => {
      await sweeper.store([this.#end(request, problem)]);
      return false;
    };
    if (typeof openRound === "string") return end(explainReason(openRound));
    const page = await delegatedAfter(this.db, request.address, ADDRESSES_PER_PAGE);
    const round = await openRound(page);
    const { open, tankStall } = round;
    // It may remove this page's delegations, or add some that the page lacks.
    if (open.some(({ attempt }) => authorizationsIn(attempt.raw).length > 0))
      return tankStall ? end(`It waits for ${tankStall.detail}`) : false;
    if (page.length === 0) return end(null);
    const left = (
      await mapLimited(page, NODE_CONCURRENCY, (address) => stillDelegated(round, address))
    ).flat();
    if (left.length === 0) {
      this.#tries.clear();
      await sweeper.store([(db) => updateRequest(db, request.seq, { address: page.at(-1) ?? null })]);
      return true;
    }
    const free = left.filter(({ address }) => !round.whyBusy(address)).slice(0, batchSize(round));
    if (free.length === 0) return false;
    await sweeper.store(await this.#sign(round, request, free), round);
    await sweeper.send();
    return false;
  }

  async #sign(round: Round, request: RequestRow, authorities: readonly Authority[]): Promise<Change[]> {
    const stubborn = authorities.find(({ address }) => (this.#tries.get(address) ?? 0) >= MAX_TRIES);
    if (stubborn)
      return [
        this.#end(request, `${checksummed(stubborn.address)} is still delegated after ${MAX_TRIES} tries.`),
      ];
    const to = round.tank.address;
    const size = authorities.length;
    const usage = await estimateBatch(
      round,
      { to, authorizations: standIns(round, NO_DELEGATE, authorities) },
      { size },
    );
    if (!usage && size > 1) return this.#sign(round, request, authorities.slice(0, size / 2));
    if (!usage) return [this.#end(request, "The node says that the transaction would fail.")];
    const signed = await round.tank.sign(
      { to, authorizations: authorize(round, NO_DELEGATE, authorities) },
      usage,
    );
    if (typeof signed === "string") {
      const reason: WaitingReason = tankReason(signed);
      return PASSING_REASONS.includes(reason) ? [] : [this.#end(request, explainReason(reason))];
    }
    for (const { address } of authorities) this.#tries.set(address, (this.#tries.get(address) ?? 0) + 1);
    return [launch(round, signed, [])];
  }

  #end({ seq }: RequestRow, problem: string | null): Change {
    this.#tries.clear();
    return (db) =>
      updateRequest(db, seq, {
        outcome: problem ? "FAILED" : "SUCCESS",
        detail: problem,
        done_at: Date.now(),
      });
  }
}

/** By the chain, which the books may lag where a stolen key has signed too. */
async function stillDelegated(round: Round, address: Address): Promise<Authority[]> {
  const row = await findAddress(round.db, address);
  if (!row || !derivesFromKey(round, row) || !delegateIn(await getCode(round.node, address, round.head)))
    return [];
  return [{ address, hd_index: row.hd_index, nonce: await unusedNonce(round, address) }];
}
