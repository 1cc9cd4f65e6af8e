import { Type } from "typebox";
import { OneOf, Time } from "../../core/api/fields.js";
import { SCOPES } from "../../core/auth/key-terms.js";

export const Scopes = Type.Array(OneOf(SCOPES), {
  minItems: 1,
  uniqueItems: true,
  description: "None implies another.",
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
};

export const ApiKey = Type.Object(API_KEY, { title: "ApiKey" });

export const IssuedApiKey = Type.Object(
  { ...API_KEY, key: Type.String(), hmacSecret: Type.String() },
  { title: "IssuedApiKey", description: "`key` and `hmacSecret` are never shown again." },
);

export const Token = Type.Object(
  { token: Type.String(), expiresAt: Time, scopes: Scopes },
  { title: "Token" },
);
