// Conformal prediction intervals (Lei et al., 2018), from the residuals of rows that a model did not train on.

/**
 * The residuals below and above which at most (1 - level) / 2 of new ones fall, if those are exchangeable with
 * `residuals`. Undefined where they are too few for that.
 */
export function residualBounds(
  residuals: Float64Array,
  level: number,
): { low: number; high: number } | undefined {
  const sorted = residuals.filter(Number.isFinite).sort();
  const rank = Math.floor(((sorted.length + 1) * (1 - level)) / 2 + 1e-9);
  return rank < 1 ? undefined : { low: sorted[rank - 1], high: sorted[sorted.length - rank] };
}
