/** Why a salvage failed. The names are part of the API. It waits for the same reasons as a sweep. */
export const SALVAGE_FAILURES = {
  nothing_to_salvage:
    "The address holds none of the token, or the contract reports no balance. Check the chain, the token and its id.",
  token_id_needed: "The contract is an ERC-721 or an ERC-1155. Give tokenId.",
  token_listed: "The token has since been added to TOKENS, so it is credited and swept like any other.",
  token_rejects: "The token refuses the transfer, or the pool cannot take this kind of token.",
  moves_other_assets: "The transfer would change a balance of the coin or of a listed token.",
  moved_nothing: "The transfer reports no error, but the pool does not get the token.",
  too_much_gas: "The transfer needs more gas than SALVAGE_MAX_GAS.",
  gas_missing: "A transaction that was not ours spent the address's gas: its key may be stolen.",
  cannot_simulate:
    "The node does not support state overrides in eth_call, so the transfer cannot be simulated.",
  node_error: "Calls to the node failed several times. Check the node, and ask again.",
  refused: "The node went on refusing the transaction, so it is no longer sent.",
  reverted: "The transaction was mined, and reverted.",
  superseded: "Another transaction took its place.",
} as const;

export type SalvageFailure = keyof typeof SALVAGE_FAILURES;
