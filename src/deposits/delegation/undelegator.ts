import { authorizationsIn, delegateIn, NO_DELEGATE } from "../../core/chain/authorizations.js";
import { NODE_CONCURRENCY } from "../../core/chain/node.js";
import { getCode } from "../../core/chain/state.js";
import { mapLimited } from "../../core/collections.js";
import { checksummed } from "../../core/eip55.js";
import type { Address } from "../../core/primitives.js";
import type { Obstacle } from "../../core/sender/account.js";
import { delegatedAfter } from "../../core/sender/delegations.js";
import { type Signed, unusedNonce } from "../../core/sender/round.js";
import type { Db } from "../../core/store/schema.js";
import { findAddress } from "../addresses/lookup.js";
import { updateRequest } from "../requests.js";
import { batchSize, estimateBatch, tankReason } from "../sweeps/gas-tank.js";
import { derivesFromKey } from "../sweeps/key-sweeps.js";
import { explainReason } from "../sweeps/reasons.js";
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
  #place = "";

  constructor(private readonly db: Db) {}

  /** Returns whether there is more to do at once. */
  async step(request: RequestRow, sweeper: SweeperAccess<Round>): Promise<boolean> {
    const { openRound } = sweeper;
    const place = `${request.seq} ${request.address}`;
    if (place !== this.#place) this.#tries.clear();
    this.#place = place;
    const end = async (problem: string | null): Promise<false> => {
      const ended = {
        outcome: problem ? "FAILED" : "SUCCESS",
        detail: problem,
        done_at: Date.now(),
      } as const;
      await sweeper.store([(db) => updateRequest(db, request.seq, ended)]);
      return false;
    };
    if (typeof openRound === "string") return end(explainReason(openRound));
    const page = await delegatedAfter(this.db, request.address, ADDRESSES_PER_PAGE);
    const round = await openRound(page);
    const { open, tankStall } = round;
    const waitForTank = async (): Promise<false> =>
      tankStall ? end(`It waits for ${tankStall.detail}`) : false;
    // It may remove this page's delegations, or add some that the page lacks.
    if (open.some(({ attempt }) => authorizationsIn(attempt.raw).length > 0)) return waitForTank();
    if (page.length === 0) return end(null);
    const left = (
      await mapLimited(page, NODE_CONCURRENCY, (address) => stillDelegated(round, address))
    ).flat();
    if (left.length === 0) {
      await sweeper.store([(db) => updateRequest(db, request.seq, { address: page.at(-1) ?? null })]);
      return true;
    }
    const free = left.filter(({ address }) => !round.whyBusy(address)).slice(0, batchSize(round));
    if (free.length === 0) {
      const stalls = await sweeper.readStalls();
      const [stuck] = open.filter(
        ({ sender, seq }) => stalls.has(seq) && left.some(({ address }) => address === sender),
      );
      if (stuck)
        return end(
          `It waits for a transaction of ${checksummed(stuck.sender)}: ${stalls.get(stuck.seq)?.reason}`,
        );
      return waitForTank();
    }
    const stubborn = free.find(({ address }) => (this.#tries.get(address) ?? 0) >= MAX_TRIES);
    if (stubborn) return end(`${checksummed(stubborn.address)} is still delegated after ${MAX_TRIES} tries.`);
    const signed = await signRemoval(round, free);
    if (signed === "account_busy") return waitForTank();
    if (!signed) return end("The node says that the transaction would fail.");
    if (typeof signed === "string") return end(explainReason(tankReason(signed)));
    await sweeper.store([launch(round, signed, [])], round);
    for (const { address } of free.slice(0, signed.authorizations?.length))
      this.#tries.set(address, (this.#tries.get(address) ?? 0) + 1);
    await sweeper.send();
    return false;
  }
}

/** For as many of the first of them as fit in a transaction. Undefined where not even one does. */
async function signRemoval(
  round: Round,
  authorities: readonly Authority[],
): Promise<Signed | Obstacle | undefined> {
  const to = round.tank.address;
  const size = authorities.length;
  const usage = await estimateBatch(
    round,
    { to, authorizations: standIns(round, NO_DELEGATE, authorities) },
    { size },
  );
  if (usage)
    return round.tank.sign({ to, authorizations: authorize(round, NO_DELEGATE, authorities) }, usage);
  return size > 1 ? signRemoval(round, authorities.slice(0, size / 2)) : undefined;
}

/** By the chain, which the books may lag where a stolen key has signed too. */
async function stillDelegated(round: Round, address: Address): Promise<Authority[]> {
  const row = await findAddress(round.db, address);
  if (!row || !derivesFromKey(round, row) || !delegateIn(await getCode(round.node, address, round.head)))
    return [];
  return [{ address, hd_index: row.hd_index, nonce: await unusedNonce(round, address) }];
}
