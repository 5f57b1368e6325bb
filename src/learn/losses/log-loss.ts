import type { Loss } from './loss.js';

export const logistic: Loss = {
  link: 'logistic',
  metric: 'logLoss',
  factor: 1,
  start: ({ classRows }) => [Math.log(classRows[1] / classRows[0])],
  differentiate([raw], labels, losses, hessians) {
    for (let row = 0; row < labels.length; row++) {
      const margin = raw[row];
      const odds = Math.exp(-Math.abs(margin));
      losses[row] = Math.log1p(odds) + (Math.max(margin, 0) - margin * labels[row]);
      raw[row] = (margin > 0 ? 1 : odds) / (1 + odds) - labels[row];
      hessians[row] = odds / ((1 + odds) * (1 + odds));
    }
  },
};

export const softmax: Loss = {
  link: 'softmax',
  metric: 'logLoss',
  factor: 1,
  start: ({ classRows }) => Array.from(classRows, Math.log),
  differentiate(raw, labels, losses) {
    for (let row = 0; row < labels.length; row++) {
      let highest = Number.NEGATIVE_INFINITY;
      for (let k = 0; k < raw.length; k++) highest = Math.max(highest, raw[k][row]);
      const shortfall = highest - raw[labels[row]][row];
      let sum = 0;
      for (let k = 0; k < raw.length; k++) {
        raw[k][row] = Math.exp(raw[k][row] - highest);
        sum += raw[k][row];
      }
      losses[row] = Math.log(sum) + shortfall;
      for (let k = 0; k < raw.length; k++) raw[k][row] /= sum;
      raw[labels[row]][row] -= 1;
    }
  },
};
