import type { Loss } from './loss.js';

export const squared: Loss = {
  link: 'identity',
  metric: 'rmse',
  factor: 2,
  start: ({ mean }) => [mean],
  differentiate([raw], labels, losses, hessians) {
    hessians.fill(1);
    for (let row = 0; row < labels.length; row++) {
      raw[row] -= labels[row];
      losses[row] = (raw[row] * raw[row]) / 2;
    }
  },
};
