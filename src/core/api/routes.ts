import type { FastifyPluginAsyncTypebox } from "@fastify/type-provider-typebox";
import type { Scope } from "../auth/key-terms.js";

export interface RouteParts {
  /** Such as `/v1/wallets/main`. */
  readonly walletPath: string;
  /** Why the wallet is not ready. An empty list means that it is. */
  notReadyReasons(): Promise<string[]>;
}

/** A group of routes, whose requests and answers are typed by their schemas. */
export type SharedRoutes<Parts extends object> = FastifyPluginAsyncTypebox<Parts>;

/** Those of a feature, for one wallet. */
export type Routes<Parts = object> = SharedRoutes<Parts & RouteParts>;

/** A scope; `any` valid key; `open` to all, within the rate limit; or open and `unlimited`. */
export type Access = Scope | "any" | "open" | "unlimited";

declare module "fastify" {
  interface FastifySchema {
    /** The body is needed although each of its fields is optional. */
    needsBody?: boolean;
  }
  interface FastifyContextConfig {
    /** Every route must declare it. */
    access?: Access;
  }
}
