import { seededRandom } from '../../src/base/hash.js';

export const normal = (random) => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());

export function binaryScores(probabilities) {
  const second = Float64Array.from(probabilities);
  return {
    prediction: second.map((p) => Number(p > 0.5)),
    probabilities: [second.map((p) => 1 - p), second],
  };
}

export const labelsOf = (values, classCount) => ({ values: Float64Array.from(values), classCount });

/** Labels drawn from known log-odds. `scoresWith(noise)` gives a model that sees those through noise. */
export function binarySample(rows, seed) {
  const random = seededRandom(seed);
  const logits = Float64Array.from({ length: rows }, () => 1.5 * normal(random));
  const chance = (logit) => 1 / (1 + Math.exp(-logit));
  const labels = labelsOf(
    logits.map((logit) => Number(random() < chance(logit))),
    2,
  );
  const scoresWith = (noise) => binaryScores(logits.map((logit) => chance(logit + noise * normal(random))));
  return { labels, scoresWith };
}

export function regressionSample(rows, seed) {
  const random = seededRandom(seed);
  const signal = Float64Array.from({ length: rows }, () => 10 + 2 * normal(random));
  const labels = labelsOf(
    signal.map((value) => value + normal(random)),
    0,
  );
  return {
    labels,
    scoresWith: (noise) => ({ prediction: signal.map((value) => value + noise * normal(random)) }),
  };
}
