import { authorityOf, authorizationsIn } from "../../core/chain/authorizations.js";
import { keepFault } from "../../core/chain/node.js";
import { readProgress } from "../../core/installation/state.js";
import type { Address } from "../../core/primitives.js";
import { type SendingRound, unusedNonce } from "../../core/sender/round.js";
import { batchesOfKeys } from "../sweeps/queries.js";

/**
 * The key addresses for which the gas tank has signed something that may yet be mined. A batch uses no nonce
 * of theirs that a second sweep could take from it, so both would move the amount.
 */
export async function tiedToTank(
  round: SendingRound,
  tank: Address,
  addresses: readonly Address[],
): Promise<Address[]> {
  const undelegating = round.open
    .filter(({ sender, recipient }) => sender === tank && recipient === tank)
    .flatMap(({ attempt }) => authorizationsIn(attempt.raw).flatMap((each) => authorityOf(each) ?? []));
  const batches = await batchesOfKeys(round.db, tank, addresses);
  if (batches.length === 0) return undelegating;

  const { confirmed_number } = await readProgress(round.db);
  // A nonce that no block showed being used leaves a batch unmined for good.
  const hasLeftovers = batches.some(({ abandoned, mined_block }) => abandoned && mined_block === null);
  const unused = hasLeftovers && (await unusedNonce(round, tank).catch(keepFault));
  const unsettled = batches.filter(({ abandoned, nonce, mined_block }) =>
    mined_block === null
      ? !(abandoned && typeof unused === "number" && unused > nonce)
      : // It moved nothing here, and a reorg may give it another go.
        mined_block > confirmed_number,
  );
  return [...undelegating, ...unsettled.map(({ address }) => address)];
}
