import type { Kysely } from "kysely";
import type { AccessTables } from "./tables/access.js";
import type { EventTables } from "./tables/events.js";
import type { InstallationTables } from "./tables/installation.js";
import type { SenderTables } from "./tables/sender.js";
import type { WebhookTables } from "./tables/webhooks.js";

/** A feature adds its own tables to this, with `declare module`. */
export interface Schema extends InstallationTables, SenderTables, EventTables, AccessTables, WebhookTables {}

/** The database, or a transaction on it. */
export type Db = Kysely<Schema>;
