/** Why a salvage failed. The names are part of the API. It waits for the same reasons as a sweep. */
export const SALVAGE_FAILURES = {
  nothing_to_salvage:
    "The address holds none of it, or the contract does not say. Check the chain, the token and its id.",
  token_id_needed: "The contract is an ERC-721 or an ERC-1155. Give tokenId.",
  token_listed: "The token has been listed since, so it is credited and swept like any other.",
  token_rejects: "The token refuses the transfer, or the pool cannot take this kind of token.",
  moves_other_assets: "The transfer would change a balance of the coin or of a listed token.",
  moved_nothing: "The token reports no error, but the pool does not get it.",
  too_much_gas: "The transfer needs more gas than SALVAGE_MAX_GAS.",
  gas_missing:
    "Gas from the tank left the address by a transaction that was not ours: its key may be stolen.",
  cannot_simulate: "The node takes no state overrides in eth_call, so the transfer cannot be tried first.",
  node_error: "The node failed the questions about it several times. Check the node, and ask again.",
  refused: "The node went on refusing the transaction, so it is no longer sent.",
  reverted: "The transaction was mined, and reverted.",
  superseded: "Another transaction took its place.",
} as const;

export type SalvageFailure = keyof typeof SALVAGE_FAILURES;
