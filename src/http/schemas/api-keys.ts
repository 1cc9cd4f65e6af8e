import { Type } from "typebox";
import { Nullable, OneOf, Time } from "../../core/api/fields.js";
import { SCOPES } from "../../core/auth/key-terms.js";

export const Scopes = Type.Array(OneOf(SCOPES), {
  minItems: 1,
  uniqueItems: true,
  description: "`read` includes `metrics`, but no other scope includes another.",
});

export const AllowedIps = Type.Array(Type.String({ maxLength: 64 }), {
  maxItems: 100,
  description: "Client addresses and CIDR ranges. An empty list allows every client.",
});

const API_KEY = {
  id: Type.String(),
  name: Type.String(),
  scopes: Scopes,
  allowedIps: AllowedIps,
  createdAt: Time,
  lastUsedAt: Nullable(Type.String({ description: "ISO 8601, and at most a minute stale." })),
};

export const ApiKey = Type.Object(API_KEY, { title: "ApiKey" });

export const IssuedApiKey = Type.Object(
  { ...API_KEY, key: Type.String(), hmacSecret: Type.String() },
  { title: "IssuedApiKey", description: "`key` and `hmacSecret` are never shown again." },
);

export const RotatedApiKey = Type.Object(
  { ...API_KEY, key: Type.Optional(Type.String()), hmacSecret: Type.Optional(Type.String()) },
  { description: "`key` and `hmacSecret` are never shown again. A repeat by `Idempotency-Key` lacks them." },
);

export const Token = Type.Object(
  { token: Type.String(), expiresAt: Time, scopes: Scopes },
  { title: "Token" },
);
