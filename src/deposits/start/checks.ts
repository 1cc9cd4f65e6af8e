import { findIgnoredBlock, IGNORES_BLOCK_ADVICE } from "../../core/chain/ignored-blocks.js";
import { checksummed } from "../../core/eip55.js";
import { type Refusal, SettingsError } from "../../core/errors.js";
import type { ServiceParts, StartCheckParts } from "../../core/feature.js";
import { tokensAmong } from "../../core/installation/assets.js";
import { readHold } from "../../core/installation/wallets.js";
import type { Address } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import type { Change } from "../../core/store/store.js";
import { inTermsOf } from "../../core/wallets.js";
import type { Clearance } from "../addresses/issuer.js";
import type { KindName, Kinds } from "../addresses/kinds.js";
import { countAddresses } from "../addresses/queries.js";
import { WITHOUT_DELEGATION_ADVICE, whyNoDelegation } from "../delegation/support.js";
import { addRequest } from "../requests.js";
import { refuseOwnAddressAsPool } from "../set-pool.js";
import type { OwnSettings } from "../settings.js";
import { REBASING_ADVICE, refuseSharedBalances, seemsToRebase } from "./assumptions.js";
import { AddressesUsed, checkNextAddresses } from "./next-addresses.js";
import { holdForUsedAddresses, liftUsedHold, USED_HOLD } from "./used-hold.js";

type Parts = ServiceParts<OwnSettings> & StartCheckParts & { readonly kinds: Kinds };

/** First, since it also finds out how this node wants blocks named. */
async function checkAssumptions({ node, settings, log, head, newTokens }: Parts): Promise<void> {
  const ignored = await findIgnoredBlock(node, head, settings.pool);
  if (ignored) log.error(inTermsOf(settings.walletId, `RPC_URL: ${ignored}. ${IGNORES_BLOCK_ADVICE}`));
  await refuseSharedBalances(node, settings);
  for (const token of tokensAmong(newTokens.map(({ asset }) => asset))) {
    if (await seemsToRebase(node, token))
      log.warn(
        inTermsOf(settings.walletId, `TOKENS: ${checksummed(token)} seems to rebase. ${REBASING_ADVICE}`),
      );
  }
}

async function refuseWithoutDelegation({ node, head, settings }: Parts): Promise<void> {
  const why = settings.tokenSweep === "delegate" && (await whyNoDelegation(node, head));
  if (why) throw new SettingsError([`TOKEN_SWEEP is delegate, but ${why}. ${WITHOUT_DELEGATION_ADVICE}`]);
}

async function refuseUsedAddresses(parts: Parts): Promise<void> {
  const { store, log, head } = parts;
  try {
    const doubt = await checkNextAddresses({ ...parts, db: store.db }, head);
    if (doubt) log.warn(doubt);
  } catch (error) {
    if (error instanceof AddressesUsed) await store.write((db) => holdForUsedAddresses(db, parts));
    throw error;
  }
}

/** At a wallet's first start. The other wallets' addresses may have been paid on this chain long ago. */
async function adoptAddresses(db: Db, pool: Address): Promise<void> {
  const last = await countAddresses(db);
  if (last === 0) return;
  await refuseOwnAddressAsPool(db, pool);
  await addRequest(db, { kind: "check", next: 1, last });
}

/** Says what may be handed out, and what is to be stored if the start goes ahead. */
export async function checkAtStart(parts: Parts): Promise<{ clearance: Clearance; change: Change }> {
  const { store, node, head, recorded, kept, settings, kinds } = parts;
  await kept.once("assumptions", () => checkAssumptions(parts));
  await kept.once("delegation", () => refuseWithoutDelegation(parts));
  const hold = await readHold(store.db, settings.walletId);
  const wasRefused = hold === USED_HOLD;
  // Under any other hold a database hands out nothing until `recover` has run, and `/readyz` says why.
  if (!hold || wasRefused) await refuseUsedAddresses(parts);
  const refusals = new Map<KindName, Refusal>();
  for (const kind of kinds) {
    const refusal = await kind.keyless?.checkAtStart(node, head, kind.name === settings.addressKind);
    if (refusal) refusals.set(kind.name, refusal);
  }
  const change: Change = async (db) => {
    if (wasRefused) await liftUsedHold(db, settings);
    if (!recorded) await adoptAddresses(db, settings.pool);
  };
  return { clearance: { refusals }, change };
}
