import { type Margin, PLAIN_TRANSFER_GAS, type Usage } from "../../core/chain/gas.js";
import { goingPrice, type Price } from "../../core/chain/prices.js";
import { getNonce } from "../../core/chain/state.js";
import { encodeTransfer, wouldTransfer } from "../../core/chain/tokens.js";
import { sendingKey } from "../../core/keys/keyring.js";
import { type Address, max, NATIVE } from "../../core/primitives.js";
import { wasEverDelegated } from "../../core/sender/delegations.js";
import { bid, ceilingFor, mostFeeOf, priceLimit } from "../../core/sender/pricing.js";
import { quote } from "../../core/sender/quotes.js";
import type { Draft } from "../../core/sender/round.js";
import { hasSigned, type Signed, signDraft, unusedNonce } from "../../core/sender/round.js";
import { type OpenTransaction, priceToBeat } from "../../core/sender/transactions.js";
import type { Change } from "../../core/store/store.js";
import { hasOutflow } from "../ledger/journal.js";
import { tankReason } from "./gas-tank.js";
import type { Job } from "./jobs.js";
import { feeBudget, feeObstacle } from "./policy.js";
import type { WaitingReason } from "./reasons.js";
import { launch, type Round, wait } from "./round.js";

// The only place where a deposit key signs a transaction. Each one pays `round.pool`, a salvage's too.

/** The address needs this much more gas before it can send. */
interface GasNeed {
  readonly topUpWei: bigint;
}

/** Gas that a token's sweep does not use stays on the address, often for good. After a revert it gets the usual margin. */
const LEAN_MARGIN: Margin = { percent: 10n };

type Drafted = Signed | GasNeed | WaitingReason;

type Holder = Pick<Job, "hd_index" | "address">;

export function isSignedByKey(
  round: Round,
  { hd_index, address }: Holder,
  transaction: OpenTransaction,
): boolean {
  return (
    transaction.sender === address &&
    hasSigned(round, sendingKey(round.signer, hd_index, address), transaction)
  );
}

/** Or a forged row could have the gas tank pay for any address. */
export function derivesFromKey({ keyring, log }: Round, { hd_index, address }: Holder): boolean {
  const derives = keyring.addressAt(hd_index) === address;
  if (!derives) log.error({ address }, "an address in the database does not derive from the key");
  return derives;
}

function signAs(round: Round, { hd_index, address }: Holder, draft: Draft): Signed {
  return signDraft(round, sendingKey(round.signer, hd_index, address), draft);
}

async function chooseNonce(
  round: Round,
  job: Holder,
  repricing: OpenTransaction | undefined,
): Promise<{ nonce: number; replaces: Price | undefined }> {
  const nonce = repricing?.nonce ?? (await unusedNonce(round, job.address));
  return { nonce, replaces: await priceToBeat(round.db, job.address, nonce) };
}

async function draftCoin(
  round: Round,
  job: Job,
  gross: bigint,
  repricing?: OpenTransaction,
): Promise<Drafted> {
  const { pool } = round;
  // Dust may wait for ever, and should not cost a call for every block of that.
  const least = { gas: PLAIN_TRANSFER_GAS, extraFeeWei: 0n };
  const hopeless = feeObstacle(job, gross, least, await round.market(), round.limits);
  if (hopeless && hopeless === job.reason && !job.forced) return hopeless;
  const estimate = await round.estimate({ from: job.address, to: pool, value: gross });
  if (!estimate) return "pool_rejects";
  const { usage, market, limits, mayUndercut, demanded, needless } = await quote(round, estimate, repricing);
  if (needless) return "queued";
  const dear = feeObstacle(job, gross, usage, market, limits);
  if (dear) return dear;
  const { nonce, replaces } = await chooseNonce(round, job, repricing);
  const ceiling = ceilingFor(feeBudget(job, gross, limits), usage, limits);
  const price = bid(market, { ceiling, exact: true, replaces }, mayUndercut);
  if (!price) return ceiling < priceLimit(usage, limits) ? "fee_too_high" : "gas_price_too_high";
  const value = gross - mostFeeOf({ ...usage, ...price });
  return signAs(round, job, { nonce, to: pool, data: "0x", value, demanded, ...usage, ...price });
}

async function draftToken(
  round: Round,
  job: Job,
  token: Address,
  amount: bigint,
  repricing?: OpenTransaction,
): Promise<Drafted> {
  const transfer = { to: token, data: encodeTransfer(round.pool, amount) };
  // Before any gas is sent for it, so that a token that refuses cannot drain the tank.
  const simulated = { from: job.address, ...transfer };
  const margin = job.failures === 0 ? LEAN_MARGIN : undefined;
  const estimate = (await wouldTransfer(round.node, simulated)) && (await round.estimate(simulated, margin));
  return estimate ? draftCall(round, job, transfer, estimate, repricing) : "token_rejects";
}

/** A call to a token, paid from top-ups alone. With `fixedGas`, no refusal raises the gas limit. */
export async function draftCall(
  round: Round,
  job: Holder,
  { to, data }: Pick<Draft, "to" | "data">,
  estimate: Usage,
  repricing?: OpenTransaction,
  fixedGas?: bigint,
): Promise<Drafted> {
  const { usage, market, limits, mayUndercut, demanded, needless } = await quote(
    round,
    estimate,
    repricing,
    fixedGas,
  );
  if (needless) return "queued";
  const { nonce, replaces } = await chooseNonce(round, job, repricing);
  const wanted = bid(market, { ceiling: priceLimit(usage, limits), replaces }, mayUndercut);
  if (!wanted) return "gas_price_too_high";
  const { gas } = round.funds({ address: job.address, asset: NATIVE });
  const price = bid(market, { ceiling: ceilingFor(gas, usage, limits), replaces }, mayUndercut);
  if (price) return signAs(round, job, { nonce, to, data, value: 0n, demanded, ...usage, ...price });
  // A fifth more, for a rise in price before the sweep is mined. Half more where earlier bytes have been overtaken.
  const needed = replaces
    ? (mostFeeOf({ ...usage, ...wanted }) * 3n) / 2n
    : (mostFeeOf({ ...usage, ...wanted, maxFee: goingPrice(market) }) * 6n) / 5n;
  return { topUpWei: needed - gas };
}

function draft(round: Round, job: Job, gross: bigint, repricing?: OpenTransaction): Promise<Drafted> {
  return job.asset === NATIVE
    ? draftCoin(round, job, gross, repricing)
    : draftToken(round, job, job.asset, gross, repricing);
}

/** Enough to pay an address that is delegated to our contract. */
const DELEGATED_TRANSFER_GAS = 30_000n;

export async function topUp(
  round: Round,
  job: Holder & Pick<Job, "forced">,
  value: bigint,
): Promise<{ reason: WaitingReason; changes: Change[] }> {
  const { tank } = round;
  const request = { to: job.address, value };
  if (tank.isSending(request)) return { reason: "awaiting_gas", changes: [] };
  if (!derivesFromKey(round, job)) return { reason: "gas_missing", changes: [] };
  const coin = { address: job.address, asset: NATIVE } as const;
  // Until a stolen deposit is confirmed, every top-up would be set off against it, and another would follow.
  if (round.funds(coin).sweepable < 0n) return { reason: "gas_missing", changes: [] };
  const stolen = round.funds(coin).gasMissing && (await hasOutflow(round.db, coin));
  const usage = (!stolen || job.forced) && (await tank.estimate(request));
  if (!usage) return { reason: "gas_missing", changes: [] };
  // The estimate may be of a fork on which the address has no code. Gas that is not used costs nothing.
  const least = (await wasEverDelegated(round.db, job.address)) ? DELEGATED_TRANSFER_GAS : 0n;
  const signed = await tank.sign(request, { ...usage, gas: max(usage.gas, least) });
  if (typeof signed === "string") return { reason: tankReason(signed), changes: [] };
  return { reason: "awaiting_gas", changes: [launch(round, signed, [])] };
}

/** Starts the first of one address's sweeps that can go. The others follow once it is mined. */
export async function startKeySweeps(round: Round, jobs: readonly Job[], changes: Change[]): Promise<void> {
  let busy = false;
  for (const job of jobs) {
    const gross = round.funds(job).sweepable;
    // A thousand top-ups may take many blocks, and each sweep would else be tried again in each.
    const awaitsGas = job.asset !== NATIVE && round.tank.isSending({ to: job.address });
    const drafted: Drafted = busy
      ? "address_busy"
      : awaitsGas
        ? "awaiting_gas"
        : await draft(round, job, gross);
    if (typeof drafted === "string") {
      changes.push(wait(round, job, drafted));
    } else if ("topUpWei" in drafted) {
      const step = await topUp(round, job, drafted.topUpWei);
      changes.push(wait(round, job, step.reason), ...step.changes);
    } else {
      changes.push(launch(round, drafted, [{ sweep: job, gross }]));
      busy = true;
    }
  }
}

/** `reason` says why not, where it is not repriced now. It is `queued` where there is no need. */
export async function repriceKeySweep(
  round: Round,
  job: Job,
  transaction: OpenTransaction,
): Promise<{ reason?: WaitingReason; changes: Change[] }> {
  const gross = BigInt(job.gross);
  const drafted = await draft(round, job, gross, transaction);
  // A sweep that is mined, and not scanned yet, has left nothing to try it with.
  if (drafted === "token_rejects" && (await getNonce(round.node, job.address, "latest")) > transaction.nonce)
    return { reason: "queued", changes: [] };
  if (typeof drafted === "string") return { reason: drafted, changes: [] };
  if ("topUpWei" in drafted) return topUp(round, job, drafted.topUpWei);
  return { changes: [launch(round, drafted, [{ sweep: job, gross }], transaction.seq)] };
}
