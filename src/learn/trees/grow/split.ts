import type { Entries, SplitRules, Sums } from './sums.js';

/** Where a feature's bins go. */
export interface Routing {
  feature: number;
  /** For a numeric feature the last bin that goes left; for a categorical one, all that do. */
  leftBins: number | number[];
  missingLeft: boolean;
}

export interface Split extends Routing {
  gain: number;
  left: Sums;
}

/** The search for one node's split on one feature. */
export interface SplitSearch {
  feature: number;
  entries: Entries;
  missingBin: number;
  total: Sums;
  rules: SplitRules;
  /** The best gain so far. */
  toBeat: number;
}

/** Writes 1 for each bin that goes left. The last bin is that of NaN. */
export function markLeftBins({ leftBins, missingLeft }: Routing, goesLeft: Uint8Array): void {
  if (typeof leftBins === 'number') goesLeft.fill(1, 0, leftBins + 1);
  else for (const bin of leftBins) goesLeft[bin] = 1;
  goesLeft[goesLeft.length - 1] = Number(missingLeft);
}
