import type { FastifyPluginAsyncTypebox } from "@fastify/type-provider-typebox";
import type { Logger } from "pino";
import type { Inquiries } from "../../deposits/addresses/inquiries.js";
import type { Issuer } from "../../deposits/addresses/issuer.js";
import type { Readiness } from "../../worker/readiness.js";
import type { Settings } from "../config/settings.js";
import type { Keyring } from "../keys/keyring.js";
import type { Metrics } from "../metrics.js";
import type { Store } from "../store/store.js";

export interface AppParts {
  /** A worker serves only its health and its metrics. */
  readonly role: "all" | "api" | "worker";
  readonly settings: Settings;
  readonly keyring: Keyring;
  readonly store: Store;
  readonly log: Logger;
  readonly issuer: Issuer;
  readonly inquiries: Inquiries;
  readonly metrics: Metrics;
}

/** A group of routes, whose requests and answers are typed by their schemas. */
export type Routes = FastifyPluginAsyncTypebox<AppParts & { readonly readiness: Readiness }>;

/** There is one wallet, and this is its place under /v1. */
export const WALLET = "/v1/wallets/main";
