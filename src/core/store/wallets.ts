import type { Db } from "./schema.js";
import type { WalletRow } from "./tables/installation.js";

export async function listWallets(db: Db): Promise<string[]> {
  return (await db.selectFrom("wallets").select("id").orderBy("id").execute()).map(({ id }) => id);
}

export async function addWallet(db: Db, id: string): Promise<void> {
  await db.insertInto("wallets").values({ id, hold: null }).execute();
}

export async function readEarlyHold(db: Db, id: string): Promise<WalletRow["hold"]> {
  return (
    (await db.selectFrom("wallets").select("hold").where("id", "=", id).executeTakeFirst())?.hold ?? null
  );
}

export async function setEarlyHold(db: Db, id: string, hold: WalletRow["hold"]): Promise<void> {
  await db.updateTable("wallets").set({ hold }).where("id", "=", id).execute();
}
