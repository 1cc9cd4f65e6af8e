import { sql } from "kysely";
import { type Asset, sum } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";

/** Sixteen digits would overflow SQLite's 64-bit sum after a thousand rows; nine leave room for billions. */
const LIMB_DIGITS = 9;
const LIMBS = 9;

/** Sums amounts exactly inside the database, a few digits at a time, however many rows are open. */
export async function sumByAsset<Name extends string = Asset>(
  db: Db,
  rows: ReturnType<typeof sql>,
): Promise<Map<Name, bigint>> {
  const width = LIMBS * LIMB_DIGITS;
  const padded = sql`substr(${sql.lit("0".repeat(width))} || amount, length(amount) + 1)`;
  const positions = Array.from({ length: LIMBS }, (_, position) => position);
  const limbs = positions.map((position) => {
    const digits = sql`substr(digits, ${sql.lit(width + 1 - (position + 1) * LIMB_DIGITS)}, ${sql.lit(LIMB_DIGITS)})`;
    return sql`cast(sum(cast(${digits} as bigint)) as text) as ${sql.id(`limb${position}`)}`;
  });
  const result = await sql<{ asset: Name } & Record<string, string>>`
    select asset, ${sql.join(limbs)}
    from (select asset, ${padded} as digits from (${rows}) as open_rows) as padded_rows
    group by asset`.execute(db);
  return new Map(
    result.rows.map((row) => [
      row.asset,
      sum(
        positions.map(
          (position) => BigInt(row[`limb${position}`] ?? 0) * 10n ** BigInt(position * LIMB_DIGITS),
        ),
      ),
    ]),
  );
}
