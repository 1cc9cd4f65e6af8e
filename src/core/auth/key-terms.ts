/** None implies another. */
export const SCOPES = ["read", "write", "sign", "admin"] as const;

export type Scope = (typeof SCOPES)[number];

export const MAX_KEY_NAME_LENGTH = 100;
