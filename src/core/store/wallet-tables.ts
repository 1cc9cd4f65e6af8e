import { IdentifierNode, type KyselyPlugin, OperationNodeTransformer, type TableNode } from "kysely";
import { MAIN } from "../wallets.js";
import { MIGRATIONS, type Migrations } from "./migrations/all.js";
import type { Db } from "./schema.js";
import type { Store, Write } from "./store.js";

// Each further wallet has its own copy of every table that is about one chain, such as `base__deposits`.
// Code names the plain table and is handed a `Db` that renames it. So no query can forget its chain, and
// `main` reads and writes as if it were alone.

const SHARED_TABLES = [
  ["wallets", "lease", "write_probe", "module_migrations"],
  ["addresses", "inquiries"],
  ["api_keys", "used_hmacs", "request_results", "signing_references"],
  ["events", "event_metadata", "event_lanes", "lanes", "dropped"],
  ["webhooks", "webhook_queue", "webhook_turns", "webhook_early_events", "deliveries"],
].flat();

/** The three forms that a migration may use on a chain's table. */
const DEFINITION = /^(?:(create table|alter table)|(create (?:unique )?index) (\w+) on) (\w+)/;

export const CHAIN_TABLES: ReadonlySet<string> = new Set(
  MIGRATIONS.flat()
    .flatMap((statement) => DEFINITION.exec(statement)?.[4] ?? [])
    .filter((table) => !SHARED_TABLES.includes(table)),
);

function nameIn(id: string, name: string): string {
  return `${id}__${name}`;
}

/** Those of the statements that are about a chain's tables, for one further wallet. */
export function statementsFor(id: string, statements: readonly string[]): string[] {
  return statements.flatMap((statement) => {
    const [opening = "", onTable, onIndex, index = "", table = ""] = DEFINITION.exec(statement) ?? [];
    if (!CHAIN_TABLES.has(table)) return [];
    const verb = onTable ?? `${onIndex} "${nameIn(id, index)}" on`;
    return `${verb} "${nameIn(id, table)}"${statement.slice(opening.length)}`;
  });
}

/** Each migration, followed by its repeats for these further wallets. */
export function withWallets(migrations: Migrations, ids: readonly string[]): Migrations {
  return migrations.map((statements) => [
    ...statements,
    ...ids.flatMap((id) => statementsFor(id, statements)),
  ]);
}

class TableRenamer extends OperationNodeTransformer implements KyselyPlugin {
  constructor(private readonly id: string) {
    super();
  }

  transformQuery: KyselyPlugin["transformQuery"] = ({ node }) => this.transformNode(node);
  transformResult: KyselyPlugin["transformResult"] = async ({ result }) => result;

  protected override transformTable(node: TableNode): TableNode {
    const { name } = node.table.identifier;
    if (!CHAIN_TABLES.has(name)) return node;
    return { ...node, table: { ...node.table, identifier: IdentifierNode.create(nameIn(this.id, name)) } };
  }
}

/** The same connection or transaction, whichever wallet it was for. Raw SQL must name tables with `sql.table`. */
export function inWallet(db: Db, id: string): Db {
  return id === MAIN ? db.withoutPlugins() : db.withoutPlugins().withPlugin(new TableRenamer(id));
}

export function writeIn(write: Write, id: string): Write {
  return id === MAIN ? write : (work) => write((db) => work(inWallet(db, id)));
}

/** `store` is the whole database's. */
export function storeOf(store: Store, id: string): Store {
  if (id === MAIN) return store;
  return {
    ...store,
    db: inWallet(store.db, id),
    write: writeIn(store.write, id),
    snapshot: writeIn(store.snapshot, id),
  };
}
