import fc from 'fast-check';
import { expect, it } from 'vitest';
import { residualBounds } from '../../src/evaluate/conformal.js';
import { chooseThreshold } from '../../src/evaluate/threshold.js';

const row = fc.record({
  label: fc.nat(1),
  score: fc.integer({ min: 1, max: 9 }),
  weight: fc.integer({ min: 1, max: 4 }),
});
const rowsOfBothClasses = fc
  .array(row, { maxLength: 40 })
  .filter((rows) => new Set(rows.map(({ label }) => label)).size === 2);

function ratesAt(rows, threshold) {
  const weigh = (label, isAbove) =>
    rows.reduce(
      (sum, own) => sum + (own.label === label && own.score / 10 > threshold === isAbove ? own.weight : 0),
      0,
    );
  const [hits, alarms, misses] = [weigh(1, true), weigh(0, true), weigh(1, false)];
  return { hits, alarms, misses, recall: hits / (hits + misses), precision: hits / (hits + alarms) };
}

it.each([
  ['f1', ({ hits, alarms, misses }) => (2 * hits) / (2 * hits + alarms + misses)],
  [{ recall: 0.75 }, ({ recall, precision }) => (recall >= 0.75 ? precision : -1)],
  [{ precision: 0.75 }, ({ recall, precision }) => (precision >= 0.75 ? recall : -1)],
  [{ costs: { falsePositive: 3, falseNegative: 2 } }, ({ alarms, misses }) => -3 * alarms - 2 * misses],
])('no threshold serves %j better than the chosen one', (rule, merit) => {
  fc.assert(
    fc.property(rowsOfBothClasses, (rows) => {
      const column = (cell) => Float64Array.from(rows, cell);
      const labels = {
        values: column(({ label }) => label),
        weights: column(({ weight }) => weight),
        classCount: 2,
      };
      const { threshold, isMet } = chooseThreshold(
        rule,
        labels,
        column(({ score }) => score / 10),
      );
      const best = Math.max(...Array.from({ length: 10 }, (_, i) => merit(ratesAt(rows, i / 10 + 0.05))));
      expect([merit(ratesAt(rows, threshold)), isMet]).toEqual([best, !rule.precision || best >= 0]);
    }),
  );
});

it('takes the order statistics of split conformal prediction, and none from too few rows', () => {
  const ranks = (length) => Float64Array.from({ length }, (_, i) => length - i);
  expect(residualBounds(ranks(99), 0.9)).toEqual({ low: 5, high: 95 });
  expect(residualBounds(ranks(19), 0.9)).toEqual({ low: 1, high: 19 });
  expect(residualBounds(ranks(18), 0.9)).toBeUndefined();
});
