// Half the deviance of the Tweedie family with a log link. Poisson and gamma are its powers 1 and 2.
import type { Loss } from './loss.js';

const logLink = {
  link: 'log',
  factor: 2,
  // Labels that are all 0 have no finite best score.
  start: ({ mean }) => [Math.log(mean || 1e-12)],
} satisfies Partial<Loss>;

const refuseNegative = (name: string) => (label: number) =>
  label < 0 ? `the loss ${name} takes no label below 0` : undefined;

export const poisson: Loss = {
  ...logLink,
  metric: 'poissonDeviance',
  labelFault: refuseNegative('poisson'),
  differentiate([raw], labels, losses, hessians) {
    for (let row = 0; row < labels.length; row++) {
      const label = labels[row];
      const mean = Math.exp(raw[row]);
      losses[row] = mean + (label > 0 ? label * (Math.log(label) - raw[row] - 1) : 0);
      raw[row] = mean - label;
      hessians[row] = mean;
    }
  },
};

export const gamma: Loss = {
  ...logLink,
  metric: 'gammaDeviance',
  labelFault: (label) => (label > 0 ? undefined : 'the loss gamma takes only labels above 0'),
  differentiate([raw], labels, losses, hessians) {
    for (let row = 0; row < labels.length; row++) {
      const logRatio = Math.log(labels[row]) - raw[row];
      const ratio = Math.exp(logRatio);
      losses[row] = ratio - logRatio - 1;
      raw[row] = 1 - ratio;
      hessians[row] = ratio;
    }
  },
};

export const tweedie = ({ variancePower: p = 1.5 }: { variancePower?: number }): Loss => ({
  ...logLink,
  metric: 'tweedieDeviance',
  labelFault: refuseNegative('tweedie'),
  differentiate([raw], labels, losses, hessians) {
    for (let row = 0; row < labels.length; row++) {
      const label = labels[row];
      const ofMean = Math.exp((2 - p) * raw[row]);
      const ofLabel = label > 0 ? label * Math.exp((1 - p) * raw[row]) : 0;
      const constant = label > 0 ? Math.exp((2 - p) * Math.log(label)) / ((1 - p) * (2 - p)) : 0;
      losses[row] = ofMean / (2 - p) - ofLabel / (1 - p) + constant;
      raw[row] = ofMean - ofLabel;
      hessians[row] = (2 - p) * ofMean - (1 - p) * ofLabel;
    }
  },
});
