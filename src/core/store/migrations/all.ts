import { ledger } from "./001-ledger.js";
import { access } from "./002-access.js";
import { webhooks } from "./003-webhooks.js";
import { reconciliation } from "./004-reconciliation.js";
import { sending } from "./005-sending.js";
import { deliveries } from "./006-deliveries.js";
import { modules } from "./007-modules.js";
import { wallets } from "./008-wallets.js";
import { support } from "./009-support.js";
import { delegation } from "./010-delegation.js";
import { retention } from "./011-retention.js";
import { integrators } from "./012-integrators.js";
import { reports } from "./013-reports.js";

export type Migrations = readonly (readonly string[])[];

/**
 * In SQL that both databases take. Append only: a released migration never changes. Each only adds tables,
 * indexes and columns, so that an older database can be read without being upgraded. What one does to
 * a chain's table, `wallet-tables.ts` repeats for each further wallet.
 */
export const MIGRATIONS: Migrations = [
  ledger,
  access,
  webhooks,
  reconciliation,
  sending,
  deliveries,
  modules,
  wallets,
  support,
  delegation,
  retention,
  integrators,
  reports,
];
