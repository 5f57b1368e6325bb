// Paired comparisons on the same rows. The loss is the squared error, of the probabilities for a classifier
// (the Brier score): it rewards honest probabilities, and one sure mistake cannot outweigh all other rows.
import { count } from '../base/words.js';
import type { Labels } from '../features/matrix.js';
import type { Scores } from '../predict/link.js';
import { meanAndError } from './statistics.js';

/** Each model brings its own labels, since two models may order their classes differently. */
export interface Contender {
  labels: Labels;
  scores: Scores;
}

export interface Comparison {
  passed: boolean;
  rows: number;
  /** The model's mean loss, and that of what it is compared with. */
  loss: number;
  otherLoss: number;
  /** Of the difference between the two. */
  standardError: number;
  /** One sentence for the run's record. */
  reason: string;
}

/** One-sided normal quantiles. */
const Z_95 = 1.645;
const Z_99 = 2.326;
/** However few the rows, chance excuses no more than this share of the champion's loss. */
const MAX_EXCUSED = 0.05;

/**
 * Passes unless the challenger's loss is above the champion's by more than `tolerance` (a share of it) and chance.
 * `recent` says which recent rows these are. They are few, and one of several tests, so only a sure difference counts.
 */
export function compareWithChampion(
  challenger: Contender,
  champion: Contender,
  tolerance: number,
  recent?: string,
): Comparison {
  const isSoft = Boolean(challenger.scores.probabilities && champion.scores.probabilities);
  const pair = pairUp(rowLosses(challenger, isSoft), rowLosses(champion, isSoft));
  const chance = recent
    ? Z_99 * pair.standardError
    : Math.min(Z_95 * pair.standardError, MAX_EXCUSED * pair.otherLoss);
  const passed = pair.rows > 0 && pair.loss - pair.otherLoss <= tolerance * pair.otherLoss + chance;
  const verdict = `${passed ? 'no worse' : 'worse'} than the champion${recent ? ` on recent rows (${recent})` : ''}`;
  return {
    ...pair,
    passed,
    reason: describe(verdict, pair, `; the tolerance is ${brief(100 * tolerance)}%`),
  };
}

/** Passes if the model beats the best constant for these rows (their mean, or class shares) with 99% confidence. */
export function compareWithConstant(model: Contender): Comparison {
  const isSoft = Boolean(model.scores.probabilities);
  const constant = { labels: model.labels, scores: constantScores(model.labels) };
  const pair = pairUp(rowLosses(model, isSoft), rowLosses(constant, isSoft));
  const passed = pair.rows > 1 && pair.loss + Z_99 * pair.standardError < pair.otherLoss * (1 - 1e-9);
  const verdict = `${passed ? '' : 'not '}clearly better than a constant prediction`;
  return { ...pair, passed, reason: describe(verdict, pair, '') };
}

type Pair = Omit<Comparison, 'passed' | 'reason'>;

function pairUp(losses: Float64Array, others: Float64Array): Pair {
  return {
    rows: losses.length,
    loss: meanAndError(losses).mean,
    otherLoss: meanAndError(others).mean,
    standardError: meanAndError(losses.map((loss, row) => loss - others[row])).error,
  };
}

/** Without probabilities (`isSoft` false), a wrong class costs 1. */
function rowLosses({ labels, scores }: Contender, isSoft: boolean): Float64Array {
  const { prediction, probabilities = [] } = scores;
  if (labels.classCount === 0) return labels.values.map((actual, row) => (prediction[row] - actual) ** 2);
  if (!isSoft) return labels.values.map((actual, row) => Number(prediction[row] !== actual));
  const losses = new Float64Array(labels.values.length);
  for (const [position, probability] of probabilities.entries()) {
    for (let row = 0; row < losses.length; row++) {
      losses[row] += (probability[row] - Number(labels.values[row] === position)) ** 2 / 2;
    }
  }
  return losses;
}

function constantScores({ values, classCount }: Labels): Scores {
  const filled = (value: number) => new Float64Array(values.length).fill(value);
  if (classCount === 0) return { prediction: filled(meanAndError(values).mean) };
  const counts = new Array<number>(classCount).fill(0);
  for (const position of values) counts[position]++;
  const probabilities = counts.map((rows) => filled(rows / values.length));
  return { prediction: filled(counts.indexOf(Math.max(...counts))), probabilities };
}

const brief = (value: number) => Number(value.toPrecision(4));

function describe(verdict: string, { rows, loss, otherLoss }: Pair, more: string): string {
  if (rows === 0) return 'There are no rows to compare the model on.';
  return `The model is ${verdict}: on ${count(rows, 'row')} its mean squared error is ${brief(loss)} against ${brief(otherLoss)}${more}.`;
}
