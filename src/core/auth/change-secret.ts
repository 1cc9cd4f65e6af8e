import type { Secret } from "../config/secret.js";
import { SettingsError } from "../errors.js";
import { readInstallation, updateInstallation } from "../installation/state.js";
import type { Store } from "../store/store.js";
import { fingerprint, seal, tryUnseal } from "./sealing.js";

export interface SecretChange {
  readonly next: Secret;
  /** `OLD_AUTH_SECRET`. */
  readonly old: Secret | undefined;
  /** What the master key gives where no `AUTH_SECRET` is set. */
  readonly derived: Secret | undefined;
}

export interface ChangeReport {
  /** How many stored secrets now open with the new `AUTH_SECRET`. */
  readonly resealed: number;
  /** The ids of those that no known secret opens. */
  readonly apiKeysToRotate: string[];
  readonly webhooksToReplace: string[];
}

/** What cannot be opened is left as it is, so a second run with the old secret still saves it. */
export function changeAuthSecret(store: Store, { next, old, derived }: SecretChange): Promise<ChangeReport> {
  const candidates = [next, old, derived].filter((secret) => secret !== undefined);
  // scrypt is slow, so it runs before the write lock is taken.
  for (const secret of candidates) fingerprint(secret);
  function reseal(sealed: string): string | undefined {
    const text = candidates.map((secret) => tryUnseal(secret, sealed)).find((each) => each !== undefined);
    return text === undefined ? undefined : seal(next, text);
  }

  return store.write(async (db) => {
    const { auth_fingerprint } = await readInstallation(db);
    if (old && ![old, next].map(fingerprint).includes(auth_fingerprint)) {
      throw new SettingsError([
        "OLD_AUTH_SECRET is not the secret that this database recorded. Mend it, or unset it if it is lost.",
      ]);
    }
    const report = { resealed: 0, apiKeysToRotate: [] as string[], webhooksToReplace: [] as string[] };
    const places = [
      { table: "api_keys", column: "sealed_hmac_secret", lost: report.apiKeysToRotate },
      { table: "webhooks", column: "sealed_secret", lost: report.webhooksToReplace },
    ] as const;
    for (const { table, column, lost } of places) {
      const rows = await db
        .selectFrom(table)
        .select(["id", `${column} as sealed`])
        .$if(table === "api_keys", (query) => query.where("revoked_at", "is", null))
        .orderBy("seq")
        .execute();
      for (const { id, sealed } of rows) {
        if (sealed === null) continue;
        const resealed = reseal(sealed);
        if (resealed === undefined) {
          lost.push(id);
        } else {
          await db.updateTable(table).set(column, resealed).where("id", "=", id).execute();
          report.resealed++;
        }
      }
    }
    await updateInstallation(db, { auth_fingerprint: fingerprint(next) });
    return report;
  });
}
