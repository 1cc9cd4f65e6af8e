import { toFunctionSelector } from "viem";
import { getBalances } from "../../core/chain/balances.js";
import { undefinedIfWithheld } from "../../core/chain/errors.js";
import type { Node } from "../../core/chain/node.js";
import { lookAlike, shareBalance } from "../../core/chain/shared-balances.js";
import { callForNumber } from "../../core/chain/state.js";
import type { Settings } from "../../core/config/settings.js";
import { checksummed } from "../../core/eip55.js";
import { SettingsError } from "../../core/errors.js";
import { type Address, NATIVE } from "../../core/primitives.js";

// What a balance check takes for granted: the node answers about the block named, each listed asset is a
// balance of its own, and a balance moves only by payments. Each surplus is tested again before it is credited.

/** Lido's and Aave's tokens, and Origin's, and many that copy them. */
const REBASING_VIEWS = ["sharesOf(address)", "scaledBalanceOf(address)", "creditsBalanceOf(address)"];

/** Two tokens can be tried only through an account that holds them, and the pool is the likeliest. */
export async function refuseSharedBalances(
  node: Node,
  { tokens: listed, pool }: Pick<Settings, "tokens" | "pool">,
): Promise<void> {
  const tokens = listed.map(({ address }) => address);
  const inPool = tokens.length > 1 ? await getBalances(node, [pool], tokens, "latest") : undefined;
  const problems: string[] = [];
  for (const [position, token] of tokens.entries()) {
    const name = checksummed(token);
    if (await shareBalance(node, NATIVE, token, []))
      problems.push(
        `TOKENS: ${name} is the chain's own coin, so each payment would count twice. Take it out.`,
      );
    for (const other of tokens.slice(0, position)) {
      const isAlike = lookAlike(inPool?.(pool, token) ?? 0n, inPool?.(pool, other) ?? 0n);
      if (isAlike && (await shareBalance(node, token, other, [pool])))
        problems.push(
          `TOKENS: ${name} and ${checksummed(other)} are one token, so each payment would count twice. Keep one.`,
        );
    }
  }
  if (problems.length > 0) throw new SettingsError(problems);
}

export const REBASING_ADVICE =
  "Balance growth without a transfer is not credited: it becomes a surplus for you to credit or dismiss. List a wrapped form of the token instead.";

/** A sign only: a token can rebase without any of these views. */
export async function seemsToRebase(node: Node, token: Address): Promise<boolean> {
  for (const view of REBASING_VIEWS) {
    const data = `${toFunctionSelector(view)}${token.slice(2).padStart(64, "0")}` as const;
    if ((await callForNumber(node, { to: token, data }, "latest").catch(undefinedIfWithheld)) !== undefined)
      return true;
  }
  return false;
}
