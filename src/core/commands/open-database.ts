import type { Secret } from "../config/secret.js";
import { SettingsError } from "../errors.js";
import { contentOf, locationOf } from "../store/location.js";
import { openStore, type Store } from "../store/store.js";

/** Opens the database for writing. In a wrong folder there is none, so making one is refused or announced. */
export async function openForCommand(
  databaseUrl: Secret,
  { mayCreate, wallets = [] }: { mayCreate: boolean; wallets?: readonly string[] },
): Promise<Store> {
  const url = databaseUrl.reveal();
  const content = await contentOf(url);
  const advice = "check DATABASE_URL and the working folder.";
  if (content === "nothing" && !mayCreate) {
    throw new SettingsError([
      `DATABASE_URL: no service has started on this database (${locationOf(url)}). If you expected an existing database, ${advice}`,
    ]);
  }
  const store = await openStore(url, { wallets });
  if (content !== "installation") {
    console.error(
      `THIS IS A NEW DATABASE, on which no service has started: ${locationOf(url)}. If you meant another, ${advice}`,
    );
  }
  return store;
}
