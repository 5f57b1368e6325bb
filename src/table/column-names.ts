/** The form in which names are compared: `Trip Distance`, `trip_distance` and `tripDistance` are one column. */
export function foldName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_-]+/g, '');
}

/**
 * Positions in `names` that `wanted` may mean: its exact spelling if that is there, else any that folds alike.
 * None means that the column is missing, and several that it is ambiguous.
 */
export function matchName(wanted: string, names: readonly string[]): number[] {
  const positionsOf = (isMatch: (name: string) => boolean) =>
    names.flatMap((name, i) => (isMatch(name) ? [i] : []));
  const exact = positionsOf((name) => name === wanted);
  const folded = foldName(wanted);
  return exact.length > 0 ? exact : positionsOf((name) => foldName(name) === folded);
}
