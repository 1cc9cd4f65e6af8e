export const SCOPES = ["read", "write", "sign", "admin", "metrics"] as const;

export type Scope = (typeof SCOPES)[number];

/** `read` includes `metrics`, and no other scope includes another. */
export function allows(scopes: readonly Scope[], needed: Scope): boolean {
  return scopes.includes(needed) || (needed === "metrics" && scopes.includes("read"));
}

export const MAX_KEY_NAME_LENGTH = 100;
