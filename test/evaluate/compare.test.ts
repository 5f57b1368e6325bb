import { describe, expect, it } from 'vitest';
import { compareWithChampion, compareWithConstant } from '../../src/evaluate/compare.js';
import { binarySample, binaryScores, labelsOf, regressionSample } from './samples.js';

describe.each([
  ['classifier', binarySample],
  ['regression', regressionSample],
])('a %s', (_, sample) => {
  const { labels, scoresWith } = sample(5000, 1);
  const model = (noise) => ({ labels, scores: scoresWith(noise) });

  it('passes against a champion that is worse, as good or the same', () => {
    const champion = model(0.3);
    for (const challenger of [model(0), model(0.3), champion]) {
      expect(compareWithChampion(challenger, champion, 0.01).passed).toBe(true);
    }
  });

  it('fails against a better champion, unless the tolerance covers the gap', () => {
    const [challenger, champion] = [model(0.6), model(0)];
    const { passed, reason } = compareWithChampion(challenger, champion, 0.01);
    expect(passed).toBe(false);
    expect(reason).toMatch(/is worse than the champion: on 5,000 rows .* the tolerance is 1%/);
    expect(compareWithChampion(challenger, champion, 0.5).passed).toBe(true);
  });

  it("beats a constant, but not on other rows' labels", () => {
    expect(compareWithConstant(model(0.3)).passed).toBe(true);
    expect(compareWithConstant({ ...model(0.3), labels: sample(5000, 2).labels }).passed).toBe(false);
  });
});

it('does not excuse a much worse model because the rows are few', () => {
  const labels = labelsOf([0, 0, 0, 0], 0);
  const model = (...prediction) => ({ labels, scores: { prediction: Float64Array.from(prediction) } });
  expect(compareWithChampion(model(0, 0, 0, 3), model(1, 1, 1, 1), 0.01).passed).toBe(false);
});

it('does not take a lucky or a constant model for better than a constant', () => {
  const labels = labelsOf([0, 1, 1, 0, 1, 0], 2);
  expect(compareWithConstant({ labels, scores: binaryScores([0.4, 0.6, 0.6, 0.6, 0.4, 0.4]) }).passed).toBe(
    false,
  );
  expect(compareWithConstant({ labels, scores: binaryScores(Array(6).fill(0.5)) }).passed).toBe(false);
});

it('compares models whose classes are in different orders, or that have no probabilities', () => {
  const challenger = { labels: labelsOf([0, 1, 1], 2), scores: binaryScores([0.25, 0.75, 0.25]) };
  const swapped = { labels: labelsOf([1, 0, 0], 2), scores: binaryScores([0.75, 0.25, 0.75]) };
  expect(compareWithChampion(challenger, swapped, 0)).toMatchObject({ passed: true, standardError: 0 });
  const hard = { labels: challenger.labels, scores: { prediction: Float64Array.of(0, 1, 1) } };
  expect(compareWithChampion(challenger, hard, 0)).toMatchObject({
    passed: false,
    loss: 1 / 3,
    otherLoss: 0,
  });
});

it('passes nothing on no rows', () => {
  const empty = { labels: labelsOf([], 2), scores: binaryScores([]) };
  expect(compareWithChampion(empty, empty, 1)).toMatchObject({ passed: false, loss: 0 });
  expect(compareWithConstant(empty).passed).toBe(false);
});
