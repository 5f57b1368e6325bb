import type { Loss } from './loss.js';

/** The pinball loss, whose minimum is the `alpha` quantile. */
export const quantile = ({ alpha = 0.5 }: { alpha?: number }): Loss => ({
  link: 'identity',
  metric: 'pinballLoss',
  factor: 1,
  leafQuantile: alpha,
  start: (labels) => [labels.quantile?.(alpha) ?? labels.mean],
  differentiate([raw], labels, losses, hessians) {
    hessians.fill(1);
    for (let row = 0; row < labels.length; row++) {
      const error = raw[row] - labels[row];
      raw[row] = error > 0 ? 1 - alpha : error < 0 ? -alpha : 0;
      losses[row] = raw[row] * error;
    }
  },
});

export const absolute: Loss = { ...quantile({ alpha: 0.5 }), metric: 'mae', factor: 2 };
