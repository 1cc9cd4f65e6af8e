/** Why a sweep waits, and what fixes it. The names are part of the API. */
export const WAITING_REASONS = {
  queued: "It is next in line. If it stays so, check that a worker with the master key is running and ready.",
  auto_sweep_off: "AUTO_SWEEP is false. Ask for the sweep.",
  watch_only: "The worker has no private key. Run one with the master key.",
  address_busy: "An earlier transaction for this address has to be mined first.",
  gas_price_too_high:
    "Gas costs more than MAX_FEE_GWEI, or the fee would exceed the node's cap, one coin by default. Wait, or raise the limit.",
  fee_too_high:
    "The fee would exceed MAX_FEE_PERCENT of the amount. It goes with the next deposit, or when asked for.",
  amount_below_fee:
    "The amount cannot pay for its own sweep. It goes with the next deposit, or when gas is cheaper.",
  below_minimum:
    "The amount is below the token's minimum in TOKENS. It goes with the next deposit, or when asked for.",
  token_not_listed: "The token is no longer in TOKENS. List it again.",
  token_rejects: "The token refuses the transfer: it may be paused, or the address frozen. Ask its issuer.",
  pool_rejects: "The pool refuses the payment. Fix the pool, or change it with set-pool.",
  awaiting_gas: "Gas is on its way from the gas tank.",
  gas_missing:
    "Gas from the tank left the address by a transaction that was not ours: its key may be stolen. Find the cause, then ask for the sweep.",
  gas_tank_empty: "The gas tank cannot pay for it. Send the tank some of the native coin.",
  gas_tank_busy: "The gas tank has as many transactions in flight as it could afford to reprice, or 1,024.",
  deploying_factory: "The forwarder factory is being deployed.",
  deploying_delegate: "The contract that addresses are delegated to is being deployed.",
  backing_off: "The last try reverted, so the next waits some blocks.",
  too_many_failures:
    "Several tries in a row reverted at the gas tank's cost. Find the cause, then ask for the sweep.",
  gas_tank_stuck:
    "It waits for a transaction of the gas tank that is not being mined. The detail names that one's reason: fix that.",
  flush_fails:
    "The flush or the factory's deployment would revert, or does not fit in a block. Check that the chain supports forwarders.",
  node_error: "The node fails a call that the sweep needs. Check the node, or put another in RPC_URL.",
  pool_changed: "The database's pool is not this worker's POOL_ADDRESS. Restart it with the new one.",
  address_held: "A deposit to this address is held, and a flush would take it along. Release it.",
} as const;

/** Why a signed sweep is not being mined. It has one of the reasons above where that keeps it from being repriced or sent. */
export const PENDING_REASONS = {
  refused:
    "The node refuses the transaction. It is adjusted within the fee limits and sent again. If it stays so, check the node's settings.",
  not_mined:
    "The node accepts the transaction, but no block includes it. Check that the node has peers and relays transactions.",
} as const;

/** Why a sweep failed. Its deposits get a new one, unless they are gone. */
export const FAILURE_REASONS = {
  reverted: "The transaction was mined, but moved nothing.",
  reorged: "A reorg took its deposits, or a transaction that it rested on.",
  superseded: "Another transaction took its place or its funds.",
  nothing_left: "The funds left the address by a transaction that was not a sweep.",
  held: "Its only deposit was held before it was signed. A release makes a new sweep.",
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
