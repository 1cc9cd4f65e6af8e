import type { Db } from "./schema.js";

/** The smallest write that reaches the disk. An empty transaction would commit on a full one too. */
export async function probeWrite(db: Db): Promise<void> {
  await db
    .insertInto("write_probe")
    .values({ id: 1, writes: 1 })
    .onConflict((conflict) =>
      conflict.column("id").doUpdateSet((eb) => ({ writes: eb("write_probe.writes", "+", 1) })),
    )
    .execute();
}
