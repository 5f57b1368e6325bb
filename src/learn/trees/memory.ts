/** Histograms, the helper threads and the trees themselves, for ordinary depths and widths. */
const FIXED_BYTES = 2 ** 27;

/** About what a fit on two threads needs at its peak, its binned matrix and float64 labels included. */
export function treeMemoryBytes(
  rowCount: number,
  featureCount: number,
  classCount: number,
  algorithm: 'decision-tree' | 'random-forest' | 'boosted-trees',
): number {
  const workspace = 12;
  const scores = classCount > 0 ? 5 + 4 * (classCount > 2 ? classCount : 1) : 8;
  const own = {
    'decision-tree': 4 + workspace,
    'random-forest': 4 + 2 * workspace,
    'boosted-trees': scores + workspace,
  };
  return rowCount * (featureCount + 8 + own[algorithm]) + FIXED_BYTES;
}
