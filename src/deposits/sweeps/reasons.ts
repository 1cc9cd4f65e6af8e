/** Why a sweep waits, and what fixes it. The names are part of the API. */
export const WAITING_REASONS = {
  queued:
    "The sweep is next in line. If this lasts, check that a worker with the master key is running and ready.",
  auto_sweep_off: "AUTO_SWEEP is false. Request the sweep.",
  watch_only: "The worker has no private key. Run one with the master key.",
  address_busy: "An earlier transaction for this address has to be mined first.",
  gas_price_too_high:
    "Gas costs more than MAX_FEE_GWEI, or the fee would exceed the node's cap, one coin by default. Wait, or raise the limit.",
  fee_too_high:
    "The fee would exceed MAX_FEE_PERCENT of the amount. Wait for another deposit, or request the sweep.",
  amount_below_fee: "The amount is less than the sweep's fee. Wait for another deposit or cheaper gas.",
  below_minimum:
    "The amount is below the token's minimum in TOKENS. Wait for another deposit, or request the sweep.",
  token_not_listed: "The token is no longer in TOKENS. List it again.",
  token_rejects: "The token refuses the transfer: it may be paused, or the address frozen. Ask its issuer.",
  pool_rejects: "The pool refuses the payment. Fix the pool, or change it with set-pool.",
  awaiting_gas: "Gas is on its way from the gas tank.",
  gas_missing:
    "A transaction that was not ours spent the address's gas, or the address refuses a top-up: its key may be stolen. Find the cause, then request the sweep.",
  gas_tank_empty: "The gas tank cannot pay the fee. Send the tank some of the native coin.",
  gas_tank_busy: "The gas tank has 1,024 pending transactions, or as many as it could afford to reprice.",
  deploying_factory: "The forwarder factory is being deployed.",
  deploying_delegate: "The contract that addresses are delegated to is being deployed.",
  backing_off: "The last attempt reverted, so the next one waits up to 256 blocks.",
  too_many_failures:
    "Several attempts in a row reverted at the gas tank's cost. Find the cause, then request the sweep.",
  gas_tank_stuck: "An earlier gas tank transaction is not being mined. Fix the cause that the detail names.",
  flush_fails:
    "The flush or the factory's deployment would revert, or does not fit in a block. Check that the chain supports forwarders.",
  node_error: "The node fails a call that the sweep needs. Check the node, or put another in RPC_URL.",
  pool_changed:
    "The database's pool is not this worker's POOL_ADDRESS. Restart the worker with the new pool.",
  address_held: "A deposit to this address is held, and a flush would move it too. Release the deposit.",
} as const;

/** Why a signed sweep is not being mined. It has one of the reasons above where that keeps it from being repriced or sent. */
export const PENDING_REASONS = {
  refused:
    "The node refuses the transaction. The service adjusts it within the fee limits and resends it. If this lasts, check the node's settings.",
  not_mined:
    "The node accepts the transaction, but no block includes it. Check that the node has peers and relays transactions.",
} as const;

/** Why a sweep failed. Its deposits get a new one, unless they are gone. */
export const FAILURE_REASONS = {
  reverted: "The transaction was mined, but moved nothing.",
  reorged: "A reorg removed the sweep's deposits, or a transaction that it depended on.",
  superseded: "Another transaction replaced the sweep or spent its funds.",
  nothing_left: "The funds left the address by a transaction that was not a sweep.",
  held: "The sweep's only deposit was held before signing. Releasing the deposit starts a new sweep.",
} as const;

export type WaitingReason = keyof typeof WAITING_REASONS;
export type PendingReason = keyof typeof PENDING_REASONS;
export type FailureReason = keyof typeof FAILURE_REASONS;

/** The sweep is under way, and needs neither a person nor a change on the chain. */
export const PASSING_REASONS: readonly string[] = [
  "queued",
  "address_busy",
  "awaiting_gas",
  "gas_tank_busy",
  "deploying_factory",
  "deploying_delegate",
] satisfies WaitingReason[];

export function explainReason(reason: string): string {
  return (
    ({ ...WAITING_REASONS, ...PENDING_REASONS, ...FAILURE_REASONS } as Record<string, string>)[reason] ??
    reason
  );
}
