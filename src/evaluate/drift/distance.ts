// The distance between two histograms is the largest change in the share of rows that some range of values
// holds (Kuiper's statistic), or some set of categories (total variation). It counts rows and not how far they
// lie, so outliers that make up 1% of a file move it by 0.01 at most.
import { total } from '../sums.js';

export interface Gap {
  /** From 0 to 1. */
  distance: number;
  /** The distance that two samples of one population exceed about once in a thousand times, or less. */
  noise: number;
}

/** Kuiper's statistic passes this many times 1 / √rows with probability 0.001. */
const KUIPER_QUANTILE = 2.31;
/** So does total variation, above its mean (McDiarmid's inequality). */
const VARIATION_QUANTILE = Math.sqrt(Math.log(1000) / 2);

/** Both histograms must hold rows, and end with their bin for missing values. */
export function gapBetween(reference: number[], found: number[], isOrdered: boolean): Gap {
  const [m, n] = [total(reference), total(found)];
  const changes = found.map((rows, bin) => rows / n - reference[bin] / m);
  const scale = Math.sqrt(1 / m + 1 / n);
  if (isOrdered) {
    // The missing values close the circle, so a range may take them in or leave them out.
    let [sum, highest, lowest] = [0, 0, 0];
    for (const change of changes) {
      sum += change;
      highest = Math.max(highest, sum);
      lowest = Math.min(lowest, sum);
    }
    return { distance: highest - lowest, noise: KUIPER_QUANTILE * scale };
  }
  const pooled = found.map((rows, bin) => (rows + reference[bin]) / (m + n));
  const mean = total(pooled.map((share) => Math.sqrt((share * (1 - share)) / (2 * Math.PI))));
  return { distance: total(changes.map(Math.abs)) / 2, noise: (mean + VARIATION_QUANTILE) * scale };
}
