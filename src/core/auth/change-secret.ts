import type { Secret } from "../config/secret.js";
import { SettingsError } from "../errors.js";
import { readInstallation, updateInstallation } from "../installation/state.js";
import type { Store } from "../store/store.js";
import { readWebhookSecrets, storeWebhookSecret } from "../webhooks/endpoints.js";
import { readHmacSecrets, storeHmacSecret } from "./api-keys.js";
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
        "OLD_AUTH_SECRET is not the secret that this database recorded. Correct it, or unset it if it is lost.",
      ]);
    }
    const report = { resealed: 0, apiKeysToRotate: [] as string[], webhooksToReplace: [] as string[] };
    const places = [
      { read: readHmacSecrets, store: storeHmacSecret, lost: report.apiKeysToRotate },
      { read: readWebhookSecrets, store: storeWebhookSecret, lost: report.webhooksToReplace },
    ];
    for (const place of places) {
      for (const { id, sealed } of await place.read(db)) {
        if (sealed === null) continue;
        const resealed = reseal(sealed);
        if (resealed === undefined) {
          place.lost.push(id);
        } else {
          await place.store(db, id, resealed);
          report.resealed++;
        }
      }
    }
    await updateInstallation(db, { auth_fingerprint: fingerprint(next) });
    return report;
  });
}
