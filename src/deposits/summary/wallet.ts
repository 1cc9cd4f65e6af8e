import { checksummed } from "../../core/eip55.js";
import { type AssetView, assetView, readAssets } from "../../core/installation/assets.js";
import { readInstallation, readProgress } from "../../core/installation/state.js";
import type { Address } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";

export interface WalletView {
  readonly id: string;
  readonly chainId: number;
  readonly pool: Address;
  readonly xpub: string;
  /** Like the gas tank, unknown where only an xpub has ever opened the database. */
  readonly signer: Address | null;
  readonly gasTank: { readonly address: Address | null; readonly balance: string | null };
  readonly assets: AssetView[];
  readonly head: number;
  readonly scanned: number;
}

export async function readWallet(db: Db): Promise<WalletView> {
  const { wallet_id, chain_id, pool, xpub, signer, gas_tank } = await readInstallation(db);
  const { tank_balance, head_number, scanned_number } = await readProgress(db);
  return {
    id: wallet_id,
    chainId: chain_id,
    pool: checksummed(pool),
    xpub,
    signer: signer && checksummed(signer),
    gasTank: { address: gas_tank && checksummed(gas_tank), balance: tank_balance },
    assets: (await readAssets(db)).map(assetView),
    head: head_number,
    scanned: scanned_number,
  };
}
