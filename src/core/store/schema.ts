import type { Kysely } from "kysely";
import type { SweepTables } from "../../deposits/sweeps/tables.js";
import type { LedgerTables } from "../../deposits/tables.js";
import type { AccessTables } from "./tables/access.js";
import type { WebhookTables } from "./tables/webhooks.js";

export type Schema = LedgerTables & SweepTables & AccessTables & WebhookTables;

/** The database, or a transaction on it. */
export type Db = Kysely<Schema>;
