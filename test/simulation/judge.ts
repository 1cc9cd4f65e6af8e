import type Database from "better-sqlite3";
import type { World } from "./world.js";

/** Collects a run's violations. It reads through a connection of its own, and so sees only commits. */
export class Judge {
  readonly violations: string[] = [];
  readonly #statements = new Map<string, Database.Statement>();

  constructor(
    protected readonly world: World,
    private readonly database: Database.Database,
  ) {}

  rows<Row>(query: string, ...values: unknown[]) {
    const statement = this.#statements.get(query) ?? this.database.prepare(query);
    this.#statements.set(query, statement);
    return statement.all(...values) as Row[];
  }

  /** It does not throw, since the service might catch that. */
  require(holds: unknown, violation: string) {
    if (holds) return;
    this.violations.push(violation);
    this.world.story.tell(`VIOLATION: ${violation}`);
  }
}
