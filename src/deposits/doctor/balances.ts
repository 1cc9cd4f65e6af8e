import type { Settings } from "../../core/config/settings.js";
import { checksummed } from "../../core/eip55.js";
import type { Db } from "../../core/store/schema.js";
import type { Reached } from "../../core/verdicts.js";
import { attempt, ok, type Verdict, warn } from "../../core/verdicts.js";
import { countUnverified } from "../credits/lifecycle.js";
import { summariseSurpluses } from "../credits/surpluses.js";
import { REBASING_ADVICE, refuseSharedBalances, seemsToRebase } from "../start/assumptions.js";

async function checkAssets({ node }: Reached, settings: Settings): Promise<Verdict> {
  await refuseSharedBalances(node, settings);
  for (const { address } of settings.tokens) {
    if (await seemsToRebase(node, address))
      return warn("balances", `${checksummed(address)} seems to rebase`, REBASING_ADVICE);
  }
  return ok("balances", "no listed token was found to rebase, or to share a balance");
}

/** What balance checks assume of the tokens, and what they have left for a person. */
export async function checkBalances(db: Db, best: Reached, settings: Settings): Promise<Verdict[]> {
  const verdicts =
    settings.tokens.length > 0 ? await attempt("balances", () => checkAssets(best, settings)) : [];
  for (const { reason, count, mend, since } of await summariseSurpluses(db)) {
    const detail = `${count} open with ${reason}, the oldest from ${since}`;
    verdicts.push(warn("surpluses", detail, `${mend} GET /v1/wallets/main/surpluses lists them.`));
  }
  const [unverified, ...more] = await countUnverified(db);
  if (unverified) {
    const where = `${checksummed(unverified.address)}${more.length > 0 ? ` and ${more.length} more addresses` : ""}`;
    const fix =
      "These deposits succeed once the scan has caught up and the node can read the address's token balance.";
    verdicts.push(
      warn("deposits", `some at ${where} wait for a balance check to confirm their amounts`, fix),
    );
  }
  return verdicts;
}
