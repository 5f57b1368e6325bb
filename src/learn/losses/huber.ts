import type { Loss } from './loss.js';

/** Squared error up to `delta`, and linear beyond it. */
export const huber = ({ delta = 1 }: { delta?: number }): Loss => ({
  link: 'identity',
  metric: 'huberLoss',
  factor: 1,
  start: (labels) => [labels.quantile?.(0.5) ?? labels.mean],
  differentiate([raw], labels, losses, hessians) {
    for (let row = 0; row < labels.length; row++) {
      const error = raw[row] - labels[row];
      const size = Math.abs(error);
      // The true hessian is 0 beyond delta. This one bounds the loss from above, so a step never overshoots.
      hessians[row] = size > delta ? delta / size : 1;
      losses[row] = size > delta ? delta * (size - delta / 2) : (error * error) / 2;
      raw[row] = error * hessians[row];
    }
  },
});
