import { authorityOf, NO_DELEGATE, parseAuthorizations } from "../../core/chain/authorizations.js";
import type { Block } from "../../core/chain/blocks.js";
import type { Receipts } from "../../core/chain/receipts.js";
import type { Transfer } from "../../core/chain/transfers.js";
import type { Address } from "../../core/primitives.js";
import type { Authorized } from "../../core/sender/delegations.js";
import type { Order, Wallet } from "../ledger/movements.js";
import { decodeBatch, delegateOf, skippedIn } from "./contract.js";

// What a block shows of delegation. It does not depend on TOKEN_SWEEP, which `audit` and `recover` do not know.

/** By contract, its pool. Only tokens are swept this way. */
export function delegatesOf({ pools, gasTank, tokens }: Wallet): Map<Address, Address> {
  if (!gasTank || tokens.size === 0) return new Map();
  return new Map([...pools].map((pool) => [delegateOf(pool, gasTank).address, pool]));
}

/** What the gas tank's batches asked for, less what the contract says that it skipped. */
export function ordersIn(block: Block, receipts: Receipts, wallet: Wallet): Order[] {
  const delegates = delegatesOf(wallet);
  return block.transactions.flatMap(({ hash, from, to, input }) => {
    const pool = from === wallet.gasTank && to && delegates.get(to);
    const batch = pool && decodeBatch(input);
    if (!batch || !wallet.tokens.has(batch.token)) return [];
    const skipped = skippedIn(receipts.get(hash), to);
    return batch.orders
      .filter(({ holder, amount }) => amount > 0n && !skipped.has(holder))
      .map(({ holder, amount }) => ({ hash, address: holder, asset: batch.token, to: pool, amount }));
  });
}

/** As for a key's own `transfer` call: what no log shows is presumed, and balances then decide. */
export function unloggedAmong(orders: readonly Order[], transfers: readonly Transfer[]): Transfer[] {
  if (orders.length === 0) return [];
  const logged = new Set(transfers.map(({ hash, from, asset }) => `${hash}${from}${asset}`));
  return orders
    .filter(({ hash, address, asset }) => !logged.has(`${hash}${address}${asset}`))
    .map(({ address, ...order }) => ({
      source: "token",
      origin: order.hash,
      from: address,
      ...order,
      presumed: true,
    }));
}

/**
 * Whoever signed them, and whoever sent them: a stranger can take ours out of the mempool. Only those that
 * we would sign are looked at, since finding a signer is slow. `audit` finds any other by the nonce.
 */
export function authorizationsInBlock({ transactions }: Block, wallet: Wallet): Authorized[] {
  const contracts = [...delegatesOf(wallet).keys()];
  if (contracts.length === 0) return [];
  const delegates = new Set([...contracts, NO_DELEGATE]);
  return transactions.flatMap(({ hash, authorizationList }, position) =>
    parseAuthorizations(authorizationList).flatMap((authorization) => {
      const { chainId, nonce, address: delegate } = authorization;
      if (chainId !== wallet.chainId || !delegates.has(delegate)) return [];
      const sender = authorityOf(authorization);
      const isEarly = transactions.some(
        (later, place) => place > position && later.from === sender && Number(later.nonce) < nonce,
      );
      return sender && !isEarly ? { sender, nonce, hash, delegate } : [];
    }),
  );
}
