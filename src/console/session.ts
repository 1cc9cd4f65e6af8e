import { createContext } from "preact";
import { useContext } from "preact/hooks";
import { IntegratorClient } from "../client/integrator-client.js";
import type { Scope, Token } from "../client/types.js";

const STORAGE_NAME = "deposit-proxy-grant";
const SERVICE_URL = location.origin + location.pathname.replace(/\/console$/, "");

/** In the page's own query, so that every link within the console stays on its chain. */
export const WALLET_ID = new URLSearchParams(location.search).get("wallet") || "main";

export type Grant = Pick<Token, "token" | "scopes">;

export interface Session {
  readonly api: IntegratorClient;
  readonly can: (scope: Scope) => boolean;
}

export const SessionContext = createContext<Session | undefined>(undefined);

export function useSession(): Session {
  const session = useContext(SessionContext);
  if (!session) throw new Error("Nobody is signed in.");
  return session;
}

/** The only use of the key. */
export async function tradeKey(apiKey: string): Promise<Grant> {
  if (!/^[ -~]+$/.test(apiKey)) throw new Error("This is not an API key. Paste it again.");
  const { token, scopes } = await new IntegratorClient({ url: SERVICE_URL, apiKey }).createToken();
  if (!scopes.includes("read")) throw new Error('The console needs a key with the scope "read".');
  return { token, scopes };
}

/** The service says when a token has lapsed: it knows of revoked keys, and this clock may be wrong. */
export function openSession({ token, scopes }: Grant, onLapsed: () => void): Session {
  const api = new IntegratorClient({
    url: SERVICE_URL,
    wallet: WALLET_ID,
    token,
    async fetch(input, init) {
      const response = await fetch(input, init);
      if (response.status === 401) onLapsed();
      return response;
    },
  });
  return { api, can: (scope) => scopes.includes(scope) };
}

/** Keeps the token for this tab alone, so that a reload does not ask for the key. */
export function rememberGrant(grant: Grant | undefined): void {
  try {
    if (grant) sessionStorage.setItem(STORAGE_NAME, JSON.stringify(grant));
    else sessionStorage.removeItem(STORAGE_NAME);
  } catch {
    // Where the browser forbids storage, the token lasts until a reload.
  }
}

export function recallGrant(): Grant | undefined {
  try {
    return JSON.parse(sessionStorage.getItem(STORAGE_NAME) ?? "null") ?? undefined;
  } catch {
    return undefined;
  }
}
