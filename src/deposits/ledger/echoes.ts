import type { Node } from "../../core/chain/node.js";
import { lookAlike, shareBalance } from "../../core/chain/shared-balances.js";
import { groupBy } from "../../core/collections.js";
import { totalOf } from "./inferred.js";
import { holdingKey } from "./journal.js";
import type { Credit, Wallet } from "./movements.js";

/** What one transaction brought to one holding. */
type Payment = readonly [Credit, ...Credit[]];

/**
 * Where two listed assets are one balance, one payment may show in both. Only the first then counts. So it is
 * where that cannot be ruled out: a balance check finds the rest, and holds it for a person.
 */
export async function findEchoes(
  node: Node,
  credits: readonly Credit[],
  logged: readonly Credit[],
  { pools }: Wallet,
): Promise<Map<Credit, "certain" | "possible">> {
  const echoes = new Map<Credit, "certain" | "possible">();
  const verdicts = new Map<string, boolean | undefined>();
  const paymentKey = (credit: Credit): string => credit.hash + holdingKey(credit);
  const asLogged = groupBy(logged, paymentKey);
  const loggedTotal = ([credit]: Payment): bigint => totalOf(asLogged.get(paymentKey(credit)) ?? []);
  // A sweep in the same block lowers only one of the two, and a token's fee may be in only one log.
  const areAlike = (first: Payment, second: Payment): boolean =>
    lookAlike(totalOf(first), totalOf(second)) || lookAlike(loggedTotal(first), loggedTotal(second));

  async function markIfEcho(suspect: Payment, original: Payment, mayBeOne: boolean): Promise<void> {
    const [{ address, asset, sender }, other] = [suspect[0], original[0].asset];
    const holders = [address, ...pools, ...(sender ? [sender] : [])];
    if (!verdicts.has(asset + other))
      verdicts.set(asset + other, await shareBalance(node, other, asset, holders));
    const shared = verdicts.get(asset + other);
    if (shared ?? mayBeOne) for (const credit of suspect) echoes.set(credit, shared ? "certain" : "possible");
  }

  for (const together of groupBy(credits, ({ hash, address }) => hash + address).values()) {
    const byAsset = [...groupBy(together, ({ asset }) => asset).values()];
    for (const [position, later] of byAsset.entries())
      for (const earlier of byAsset.slice(0, position))
        await markIfEcho(later, earlier, areAlike(earlier, later));
  }
  // Only the balance speaks for a call that no log shows, and another transaction's payment may have raised that.
  for (const together of groupBy(credits, ({ address }) => address).values()) {
    const byAsset = [...groupBy(together, ({ asset }) => asset).values()];
    for (const own of byAsset) {
      const [unlogged, ...more] = own.filter((credit) => credit.presumed && !echoes.has(credit));
      if (!unlogged) continue;
      for (const other of byAsset.filter((each) => each !== own)) {
        const [standing, ...rest] = other.filter((credit) => !echoes.has(credit));
        if (!standing) continue;
        // The call may name any amount up to the other's, so the balances are compared too.
        const mayBeOne =
          other.some(({ amount }) => lookAlike(amount, unlogged.amount)) ||
          lookAlike(standing.balance?.to ?? 0n, unlogged.balance?.to ?? 0n);
        await markIfEcho([unlogged, ...more], [standing, ...rest], mayBeOne);
      }
    }
  }
  return echoes;
}
