import type { Loss } from './loss.js';

export const squared: Loss = {
  link: 'identity',
  start: ({ mean }) => [mean],
  differentiate([raw], labels, total) {
    for (let row = 0; row < labels.length; row++) {
      raw[row] -= labels[row];
      total += (raw[row] * raw[row]) / 2;
    }
    return total;
  },
};
