const DAY_MS = 86_400_000;

/** Whole days in UTC, as a person names them: the last one is part of the period. */
export interface Days {
  readonly first: string;
  readonly last: string;
}

const dayOf = (time: number): string => new Date(time).toISOString().slice(0, 10);

/** `offset` is 0 for this month, and -1 for the one before. */
export function monthOf(now: Date, offset: number): Days {
  const [year, month] = [now.getUTCFullYear(), now.getUTCMonth() + offset];
  return { first: dayOf(Date.UTC(year, month, 1)), last: dayOf(Date.UTC(year, month + 1, 0)) };
}

/** The API's period ends at the first moment after it. */
export function periodOf({ first, last }: Days): { from: string; to: string } {
  const end = Date.parse(last);
  if (Number.isNaN(end) || Number.isNaN(Date.parse(first))) throw new Error("Choose a first and a last day.");
  if (last < first) throw new Error("The last day is before the first.");
  return { from: first, to: dayOf(end + DAY_MS) };
}
