// Released paths: changing one would strand money.
export const ACCOUNT_PATH = "m/44'/60'/0'";
export const GAS_TANK_PATH = "m/44'/60'/1'/0/0";
export const SERVICE_PATH = "m/44'/60'/2'/0/0";

/** Higher indexes are hardened, so the account xpub could not derive them. */
export const MAX_INDEX = 2 ** 31 - 1;

export function depositPath(index: number): string {
  return `${ACCOUNT_PATH}/0/${index}`;
}
