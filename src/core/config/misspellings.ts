/** How many letters must be added, dropped, changed or swapped to turn one into the other. */
function distanceBetween(a: string, b: string): number {
  let [older, previous] = [[] as number[], Array.from({ length: b.length + 1 }, (_, column) => column)];
  for (let row = 1; row <= a.length; row++) {
    const current = [row];
    for (let column = 1; column <= b.length; column++) {
      const isSwap = a[row - 1] === b[column - 2] && a[row - 2] === b[column - 1];
      current[column] = Math.min(
        (previous[column] ?? 0) + 1,
        (current[column - 1] ?? 0) + 1,
        (previous[column - 1] ?? 0) + Number(a[row - 1] !== b[column - 1]),
        isSwap ? (older[column - 2] ?? Infinity) + 1 : Infinity,
      );
    }
    [older, previous] = [previous, current];
  }
  return previous[b.length] ?? 0;
}

function lettersOf(name: string): string {
  return name.toUpperCase().replace(/[^A-Z0-9]/g, "");
}

/**
 * The setting that an unknown variable was most likely meant to be. The environment has many variables of other
 * programs, so a short name must match exactly but for case and underscores, and a long one nearly.
 */
export function nearestSetting(variable: string, settings: Iterable<string>): string | undefined {
  const typed = lettersOf(variable);
  const near = [...settings].flatMap((name) => {
    const letters = lettersOf(name);
    const allowed = Math.min(2, Math.floor(letters.length / 6));
    const distance =
      Math.abs(letters.length - typed.length) > allowed ? Infinity : distanceBetween(typed, letters);
    return distance <= allowed ? { name, distance } : [];
  });
  return near.sort((a, b) => a.distance - b.distance)[0]?.name;
}
