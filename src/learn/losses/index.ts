import { logistic, softmax } from './log-loss.js';
import type { Loss } from './loss.js';
import { squared } from './squared.js';

const REGRESSION_LOSSES = { squared };

export const lossFor = (classCount: number): Loss =>
  classCount > 2 ? softmax : classCount === 2 ? logistic : REGRESSION_LOSSES.squared;
