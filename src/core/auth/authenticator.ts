import { timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import type { Settings } from "../config/settings.js";
import { Refusal } from "../errors.js";
import type { Store } from "../store/store.js";
import { isAllowedIp } from "./allowed-ips.js";
import { type Credential, findByHash, findById, hashKey, noteKeyUse } from "./api-keys.js";
import { checkTimestamp, isSignedWith, refuseReplay } from "./hmac.js";
import { SCOPES } from "./key-terms.js";
import { tryUnseal } from "./sealing.js";
import { verifyToken } from "./tokens.js";

export interface Caller {
  readonly credential: Credential;
  readonly via: "key" | "hmac" | "token";
}

export interface Presented {
  readonly method: string;
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  readonly ip: string;
  /** Called only for a request that is signed with an HMAC. */
  readBody(): Promise<Uint8Array>;
}

const OPERATOR_ID = "API_KEY";
const NOTE_USE_EVERY_MS = 30_000;

export function offersCredentials(headers: IncomingHttpHeaders): boolean {
  return (headers.authorization ?? headers["x-api-key"] ?? headers["x-agent-auth"]) !== undefined;
}

function invalid(message: string): never {
  throw new Refusal(401, "invalid_auth", message);
}

/** Tells who is calling. It remembers no key, so a revocation takes effect at once in every process. */
export class Authenticator {
  readonly #store: Store;
  readonly #settings: Pick<Settings, "apiKey" | "authSecret">;
  readonly #operator: Credential | undefined;
  readonly #useNotedAt = new Map<string, number>();

  constructor(store: Store, settings: Pick<Settings, "apiKey" | "authSecret">) {
    this.#store = store;
    this.#settings = settings;
    this.#operator = settings.apiKey && {
      id: OPERATOR_ID,
      scopes: SCOPES,
      allowedIps: [],
      keyHash: hashKey(settings.apiKey.reveal()),
      sealedHmacSecret: undefined,
    };
  }

  async authenticate(request: Presented): Promise<Caller> {
    const caller = await this.#identify(request);
    if (!isAllowedIp(caller.credential.allowedIps, request.ip)) {
      throw new Refusal(403, "ip_not_allowed", `This key may not be used from ${request.ip}.`);
    }
    this.#noteUse(caller.credential);
    return caller;
  }

  /** Nobody waits for this: a request that only reads must still be answered while the database takes no writes. */
  #noteUse({ id }: Credential): void {
    const now = performance.now();
    if (id === OPERATOR_ID || now - (this.#useNotedAt.get(id) ?? -Infinity) < NOTE_USE_EVERY_MS) return;
    this.#useNotedAt.set(id, now);
    this.#store.write((db) => noteKeyUse(db, id)).catch(() => {});
  }

  async #identify(request: Presented): Promise<Caller> {
    const { headers } = request;
    if (headers["x-agent-auth"] !== undefined)
      return { via: "hmac", credential: await this.#byHmac(request) };
    const [, scheme, value = ""] = /^(ApiKey|Bearer) +(.+)$/i.exec(headers.authorization ?? "") ?? [];
    const key = scheme?.toLowerCase() === "apikey" ? value : headers["x-api-key"];
    if (typeof key === "string") return { via: "key", credential: await this.#byKey(key) };
    if (scheme) return { via: "token", credential: await this.#byToken(value) };
    return invalid("This route needs a key. Send it as `Authorization: ApiKey <key>` or `x-api-key: <key>`.");
  }

  /** Only hashes are compared or looked up, so timing tells nothing about a key. */
  async #byKey(key: string): Promise<Credential> {
    const hash = hashKey(key);
    const operator = this.#operator;
    if (operator && timingSafeEqual(Buffer.from(hash), Buffer.from(operator.keyHash))) return operator;
    return (await findByHash(this.#store.db, hash)) ?? invalid("The key is unknown or revoked.");
  }

  async #byToken(token: string): Promise<Credential> {
    const credential = await verifyToken(this.#settings.authSecret, token, async (id) =>
      id === OPERATOR_ID ? this.#operator : findById(this.#store.db, id),
    );
    return (
      credential ?? invalid("The token is invalid or expired. `Bearer` takes a token, and `ApiKey` a key.")
    );
  }

  async #byHmac({ method, url, headers, readBody }: Presented): Promise<Credential> {
    const timestamp = String(headers["x-request-timestamp"]);
    const body = await readBody();
    // After the body, or a slow sender could finish a replay once the first use was forgotten.
    checkTimestamp(timestamp);
    const signed = { method, url, timestamp, body, hmac: String(headers["x-agent-auth"]) };
    const credential = await findById(this.#store.db, String(headers["x-agent-id"]));
    const sealed = credential?.sealedHmacSecret;
    const secret = sealed && tryUnseal(this.#settings.authSecret, sealed);
    if (!credential || !secret || !isSignedWith(secret, signed)) {
      return invalid("x-agent-auth does not match this request, or x-agent-id is unknown or revoked.");
    }
    await refuseReplay(this.#store, signed);
    return credential;
  }
}
