import type { DoctorParts } from "../../core/feature.js";
import { KeptAnswers } from "../../core/installation/kept-answers.js";
import type { Verdict } from "../../core/verdicts.js";
import { attempt, ok, warn } from "../../core/verdicts.js";
import type { Kinds } from "../addresses/kinds.js";
import type { OwnSettings } from "../settings.js";
import { checkNextAddresses } from "../start/next-addresses.js";
import { checkBalances } from "./balances.js";
import { checkChain } from "./chains.js";
import { checkExposure } from "./exposure.js";
import { checkMoney } from "./money.js";
import { checkHoldsAndSalvages } from "./support.js";

async function checkNext({ best, ...parts }: DoctorParts<OwnSettings>, kinds: Kinds): Promise<Verdict> {
  const doubt = await checkNextAddresses(
    { ...parts, kinds, node: best.node, kept: new KeptAnswers() },
    best.head,
  );
  return doubt
    ? warn("next addresses", doubt, "Run `deposit-proxy audit` with an archive node, which searches further.")
    : ok("next addresses", "unused");
}

export async function checkDeposits(parts: DoctorParts<OwnSettings>, kinds: Kinds): Promise<Verdict[]> {
  const { db, best, settings } = parts;
  const checks = await Promise.all([
    checkChain(best.chainId, settings),
    checkBalances(db, best, settings),
    checkMoney(parts, kinds),
    checkHoldsAndSalvages(parts),
    checkExposure(settings),
    attempt("next addresses", () => checkNext(parts, kinds)),
  ]);
  return checks.flat();
}
