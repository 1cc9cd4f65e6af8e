/** Base units as decimal text: SQLite's integers overflow at 9.2 ETH. */
export type AmountText = string;

export type Flag = 0 | 1;

/** Milliseconds since 1970. */
export type UnixMs = number;
