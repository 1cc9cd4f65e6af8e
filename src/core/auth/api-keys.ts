import { createHash, randomBytes, randomUUID } from "node:crypto";
import type { Secret } from "../config/secret.js";
import { Refusal } from "../errors.js";
import { type Page, type PageRequest, readPage } from "../store/paging.js";
import { nextSeq } from "../store/rows.js";
import type { Db } from "../store/schema.js";
import type { Write } from "../store/store.js";
import type { ApiKeyRow } from "../store/tables/access.js";
import { isIpRange } from "./allowed-ips.js";
import { SCOPES, type Scope } from "./key-terms.js";
import { seal } from "./sealing.js";

/** A key in force: a stored one, or `API_KEY`. */
export interface Credential {
  readonly id: string;
  readonly scopes: readonly Scope[];
  readonly allowedIps: readonly string[];
  readonly keyHash: string;
  readonly sealedHmacSecret: string | undefined;
}

export interface NewApiKey {
  readonly name: string;
  readonly scopes: readonly Scope[];
  readonly allowedIps?: readonly string[];
}

export interface ApiKeyView {
  readonly id: string;
  readonly name: string;
  readonly scopes: Scope[];
  readonly allowedIps: string[];
  readonly createdAt: string;
  readonly lastUsedAt: string | null;
}

/** The only time that the secrets are shown. */
export interface IssuedApiKey extends ApiKeyView {
  readonly key: string;
  readonly hmacSecret: string;
}

export function hashKey(key: string): string {
  return createHash("sha256").update(key).digest("hex");
}

function viewOf(row: ApiKeyRow): ApiKeyView {
  return {
    id: row.id,
    name: row.name,
    scopes: SCOPES.filter((scope) => row.scopes.split(",").includes(scope)),
    allowedIps: row.allowed_ips.split(",").filter(Boolean),
    createdAt: new Date(row.created_at).toISOString(),
    lastUsedAt: row.last_used_at ? new Date(row.last_used_at).toISOString() : null,
  };
}

type StoredSecrets = Pick<ApiKeyRow, "key_hash" | "sealed_hmac_secret">;

/** Adds the secrets, unless the write did not run because the request is a repeat. */
async function withSecrets(
  write: Write,
  authSecret: Secret,
  keep: (db: Db, stored: StoredSecrets) => Promise<ApiKeyView>,
): Promise<IssuedApiKey | ApiKeyView> {
  // The prefix lets people and secret scanners recognise a key.
  const key = `dpk_${randomBytes(32).toString("base64url")}`;
  const hmacSecret = `dph_${randomBytes(32).toString("base64url")}`;
  let areKept = false;
  const view = await write((db) => {
    areKept = true;
    return keep(db, { key_hash: hashKey(key), sealed_hmac_secret: seal(authSecret, hmacSecret) });
  });
  return areKept ? { ...view, key, hmacSecret } : view;
}

export async function createApiKey(
  write: Write,
  authSecret: Secret,
  request: NewApiKey,
): Promise<IssuedApiKey | ApiKeyView> {
  const { name, scopes, allowedIps = [] } = request;
  const wrong = allowedIps.find((entry) => !isIpRange(entry));
  if (wrong !== undefined) {
    const message = `allowedIps: "${wrong}" is neither an IP address nor a range such as 10.0.0.0/8.`;
    throw new Refusal(400, "invalid_request", message);
  }
  return withSecrets(write, authSecret, async (db, stored) => {
    const row: ApiKeyRow = {
      seq: await nextSeq(db, "api_keys"),
      id: randomUUID(),
      name,
      scopes: scopes.join(),
      allowed_ips: allowedIps.join(),
      ...stored,
      created_at: Date.now(),
      revoked_at: null,
      last_used_at: null,
    };
    await db.insertInto("api_keys").values(row).execute();
    return viewOf(row);
  });
}

/** The keys in force. */
export async function listApiKeys(db: Db, page: PageRequest): Promise<Page<ApiKeyView>> {
  const query = db.selectFrom("api_keys").selectAll().where("revoked_at", "is", null);
  const { items, next } = await readPage(query, "seq", page);
  return { items: items.map(viewOf), next };
}

async function changeKey(db: Db, id: string, changes: Partial<ApiKeyRow>): Promise<ApiKeyView> {
  const row = await db
    .updateTable("api_keys")
    .set(changes)
    .where("id", "=", id)
    .where("revoked_at", "is", null)
    .returningAll()
    .executeTakeFirst();
  if (!row) throw new Refusal(404, "not_found", "No API key has this id, or the key is revoked.");
  return viewOf(row);
}

/** Keeps the id, name, scopes and addresses. The old key, its HMAC secret and its tokens stop working. */
export function rotateApiKey(
  write: Write,
  authSecret: Secret,
  id: string,
): Promise<IssuedApiKey | ApiKeyView> {
  return withSecrets(write, authSecret, (db, stored) => changeKey(db, id, stored));
}

export function revokeApiKey(write: Write, id: string): Promise<ApiKeyView> {
  return write((db) => changeKey(db, id, { revoked_at: Date.now() }));
}

export async function noteKeyUse(db: Db, id: string): Promise<void> {
  await db.updateTable("api_keys").set({ last_used_at: Date.now() }).where("id", "=", id).execute();
}

async function findCredential(
  db: Db,
  column: "id" | "key_hash",
  value: string,
): Promise<Credential | undefined> {
  const row = await db
    .selectFrom("api_keys")
    .selectAll()
    .where(column, "=", value)
    .where("revoked_at", "is", null)
    .executeTakeFirst();
  return row && { ...viewOf(row), keyHash: row.key_hash, sealedHmacSecret: row.sealed_hmac_secret };
}

export function findByHash(db: Db, keyHash: string): Promise<Credential | undefined> {
  return findCredential(db, "key_hash", keyHash);
}

/** The id comes from a stranger, and PostgreSQL fails on some text. */
export async function findById(db: Db, id: string): Promise<Credential | undefined> {
  return /^[\da-f-]{36}$/.test(id) ? findCredential(db, "id", id) : undefined;
}

/** Of the keys that are not revoked, still sealed. */
export function readHmacSecrets(db: Db): Promise<{ id: string; sealed: string | null }[]> {
  return db
    .selectFrom("api_keys")
    .select(["id", "sealed_hmac_secret as sealed"])
    .where("revoked_at", "is", null)
    .orderBy("seq")
    .execute();
}

export async function storeHmacSecret(db: Db, id: string, sealed: string): Promise<void> {
  await db.updateTable("api_keys").set("sealed_hmac_secret", sealed).where("id", "=", id).execute();
}
