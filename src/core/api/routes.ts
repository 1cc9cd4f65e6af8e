import type { FastifyPluginAsyncTypebox } from "@fastify/type-provider-typebox";
import type { Scope } from "../auth/key-terms.js";

export interface RouteParts {
  /** Why the service is not ready. An empty list means that it is. */
  notReadyReasons(): Promise<string[]>;
}

/** A group of routes, whose requests and answers are typed by their schemas. */
export type Routes<Parts = object> = FastifyPluginAsyncTypebox<Parts & RouteParts>;

/** The main chain's wallet. */
export const WALLET = "/v1/wallets/main";

/** A scope; `any` valid key; `open` to all, within the rate limit; or open and `unlimited`. */
export type Access = Scope | "any" | "open" | "unlimited";

declare module "fastify" {
  interface FastifyContextConfig {
    /** Every route must declare it. */
    access?: Access;
  }
}
