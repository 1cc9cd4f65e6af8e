import type { Db } from "../store/schema.js";
import type { ModuleCursorRow } from "../store/tables/installation.js";

// How far each module has booked the chain. The built-in features are always at the scanned block.

/** Undefined until a worker has run with the module on. */
export function readCursor(db: Db, module: string): Promise<ModuleCursorRow | undefined> {
  return db.selectFrom("module_cursors").selectAll().where("module", "=", module).executeTakeFirst();
}

export async function setCursor(db: Db, module: string, number: number): Promise<void> {
  await db
    .insertInto("module_cursors")
    .values({ module, number, reorged: 0 })
    .onConflict((conflict) => conflict.column("module").doUpdateSet({ number, reorged: 0 }))
    .execute();
}

/** Those of modules that are off too. Each undoes its own rows before it books again. */
export async function rewindCursors(db: Db, ancestorNumber: number): Promise<void> {
  await db
    .updateTable("module_cursors")
    .set({ number: ancestorNumber, reorged: 1 })
    .where("number", ">", ancestorNumber)
    .execute();
}
