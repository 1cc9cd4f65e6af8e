export type Hex = `0x${string}`;

/** Lower-case everywhere inside the service. EIP-55 form is for the edges only. */
export type Address = Hex;

export const NATIVE = "native";

/** The chain's own coin, or a token's address. */
export type Asset = typeof NATIVE | Address;

export function sum(amounts: readonly bigint[]): bigint {
  return amounts.reduce((total, amount) => total + amount, 0n);
}

export function min(first: bigint, ...rest: bigint[]): bigint {
  return rest.reduce((least, value) => (value < least ? value : least), first);
}

export function max(first: bigint, ...rest: bigint[]): bigint {
  return rest.reduce((most, value) => (value > most ? value : most), first);
}
