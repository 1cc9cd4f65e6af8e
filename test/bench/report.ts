export const figure = (value: number) => value.toLocaleString("en-US", { maximumSignificantDigits: 3 });

/** Prints a measurement that has no target. */
export function note(text: string) {
  console.log(`          ${text}`);
}

/** Prints a figure beside its target. A miss fails the run. */
export function judge(name: string, value: number, relation: "at least" | "at most", target: number) {
  const met = relation === "at least" ? value >= target : value <= target;
  if (!met) process.exitCode = 1;
  console.log(`  ${met ? "met   " : "MISSED"}  ${name}: ${figure(value)} (target: ${relation} ${target})`);
}
