import type { Settings } from "../../core/config/settings.js";
import { Refusal } from "../../core/errors.js";
import { findInstallation, hasInstallation } from "../../core/installation/state.js";
import { otherWallets, readAllPools, readHold } from "../../core/installation/wallets.js";
import type { Address } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import { inWallet } from "../../core/store/wallet-tables.js";
import { inTermsOf, MAIN } from "../../core/wallets.js";
import { countAddresses } from "./queries.js";

// An address is a customer's on every chain, so every wallet has a say in which may be handed out.

export function recoveryNeeded(walletId: string): Refusal {
  const message = "This database may not know every address in use. Run `deposit-proxy recover`.";
  return new Refusal(503, "recovery_needed", inTermsOf(walletId, message));
}

/** A chain that is merely down is no obstacle, once the database has shown that it knows this key's addresses. */
export async function refusalByOthers(
  db: Db,
  settings: Pick<Settings, "walletId" | "wallets">,
): Promise<Refusal | undefined> {
  for (const id of otherWallets(settings)) {
    if (await readHold(db, id)) return recoveryNeeded(id);
    if (!(await hasInstallation(inWallet(db, id))) && (await countAddresses(db)) === 0) {
      const message = `The check for used addresses has not passed yet: it needs the node of the wallet ${id}.`;
      return new Refusal(503, "not_ready", message);
    }
  }
  return undefined;
}

/** Never a customer's. A mnemonic's first MetaMask account is index 0, and may well serve as a pool or as SIGNING_KEY. */
export async function reservedAddresses(
  db: Db,
  { wallets }: Pick<Settings, "wallets">,
  signer: Address | null,
): Promise<Set<Address>> {
  // A wallet that a watch-only process began has recorded no signer.
  const signers = [signer, (await findInstallation(inWallet(db, MAIN)))?.signer];
  return new Set([
    ...(await readAllPools(db)),
    ...wallets.map(({ pool }) => pool),
    ...signers.flatMap((address) => address ?? []),
  ]);
}
