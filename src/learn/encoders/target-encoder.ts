// Target encoding: the smoothed mean of the target and the logarithm of the row count, by category or by pair of categories.
// Only columns and pairs that predict out of fold get them, so a table without such structure stays as it is.
import type { FeatureMatrix } from '../../features/matrix.js';
import type { FeaturePlan, FeatureStep } from '../../model/feature-steps.js';
import { deviationOf, type Encoder, meanWithout, NO_FOLD, rounder, type Target } from './encoder.js';
import { gainOf, type Keys, keysOf, sumAt, sumsWithout } from './smoothed-means.js';

/** Trees find the best set among so few categories by themselves. */
const FEW_KEYS = 8;
/** A number is taken for a code only if its values tell more than this many quantiles of it do. */
const QUANTILES = 32;
const MIN_Z = 2;
const MAX_PAIRED_COLUMNS = 12;
/** Each of these bounds its features: a mean for each target, and a count. */
const MAX_COLUMN_FEATURES = 96;
const MAX_PAIR_FEATURES = 32;

interface Candidate {
  name: string;
  keys: Keys;
  z: number;
  /** Adds the steps that give a row's key, and gives the last. */
  addKey(plan: FeaturePlan): number;
}

const add = (plan: FeaturePlan, step: FeatureStep) => plan.steps.push(step) - 1;
const strongest = (candidates: Candidate[], count: number) =>
  candidates.toSorted((a, b) => b.z - a.z).slice(0, Math.max(1, Math.floor(count)));

/** `matrix` holds the outputs of `base`. */
export function targetEncoders(
  base: FeaturePlan,
  matrix: FeatureMatrix,
  { targets, folds }: { targets: Target[]; folds: Uint8Array },
): Encoder[] {
  const centered = targets.map(({ values }) => {
    const mean = meanWithout(values, folds, NO_FOLD);
    return values.map((value) => value - mean);
  });
  const columns = base.outputs.flatMap(({ name, step, categories }, feature): Candidate[] => {
    const values = matrix.columns[feature];
    if (categories === undefined && !values.every((value) => Number.isInteger(value) || Number.isNaN(value)))
      return [];
    const keys = keysOf(values);
    if (keys.values.length < (categories === undefined ? QUANTILES : 2)) return [];
    const residuals =
      categories === undefined ? gainOf(quantilesOf(keys), folds, centered).residuals : centered;
    const { z } = gainOf(keys, folds, residuals);
    return categories === undefined && z < MIN_Z ? [] : [{ name, keys, z, addKey: () => step }];
  });
  const paired = strongest(columns, MAX_PAIRED_COLUMNS);
  const pairs = paired.flatMap((a, i) => {
    const { residuals } = gainOf(a.keys, folds, centered);
    return paired.slice(i + 1).map((b) => pairOf(a, b, folds, gainOf(b.keys, folds, residuals).residuals));
  });
  const chosen = (candidates: Candidate[], minKeys: number, maxFeatures: number) =>
    strongest(
      candidates.filter(({ keys, z }) => keys.values.length > minKeys && z >= MIN_Z),
      maxFeatures / (targets.length + 1),
    );
  return [
    ...chosen(columns, FEW_KEYS, MAX_COLUMN_FEATURES),
    ...chosen(pairs, FEW_KEYS ** 2, MAX_PAIR_FEATURES),
  ].map((candidate) =>
    encoderOf(candidate, targets, folds, gainOf(candidate.keys, folds, centered).smoothing),
  );
}

function quantilesOf({ values, codes }: Keys): Keys {
  const rowsBelow = new Uint32Array(values.length + 2);
  for (const code of codes) rowsBelow[code + 1]++;
  for (let key = 1; key < rowsBelow.length; key++) rowsBelow[key] += rowsBelow[key - 1];
  // By the middle of a value's rows, so that a value that fills a quantile stands alone.
  return keysOf(
    Float64Array.from(codes, (code) =>
      Math.floor((QUANTILES * (rowsBelow[code] + rowsBelow[code + 1])) / 2 / codes.length),
    ),
  );
}

/** `residuals` are what the two columns leave when each is taken by itself. */
function pairOf(a: Candidate, b: Candidate, folds: Uint8Array, residuals: Float64Array[]): Candidate {
  const [aCount, bCount] = [a.keys.values.length, b.keys.values.length];
  const values = new Float64Array(folds.length);
  for (let row = 0; row < values.length; row++) {
    const [i, j] = [a.keys.codes[row], b.keys.codes[row]];
    values[row] = i < aCount && j < bCount ? i * bCount + j : Number.NaN;
  }
  const keys = keysOf(values);
  // Positions, not the values themselves, so that an unseen value cannot make another pair's key.
  const addPosition = (plan: FeaturePlan, { keys, addKey }: Candidate, factor: number) =>
    add(plan, {
      op: 'lookup',
      from: addKey(plan),
      keys: [...keys.values],
      values: Array.from(keys.values, (_, i) => i * factor),
    });
  return {
    name: `${a.name}:${b.name}`,
    keys,
    z: gainOf(keys, folds, residuals).z,
    addKey: (plan) => add(plan, { op: 'sum', from: [addPosition(plan, a, bCount), addPosition(plan, b, 1)] }),
  };
}

function encoderOf(
  { name, keys, addKey }: Candidate,
  targets: Target[],
  folds: Uint8Array,
  smoothing: number,
): Encoder {
  const counts = sumsWithout(keys, folds);
  const sums = targets.map(({ values }) => sumsWithout(keys, folds, values));
  const known = [...keys.values];
  return (plan, without) => {
    const from = addKey(plan);
    const output = (name: string, unseen: number, valueAt: (key: number) => number) => {
      const found = add(plan, {
        op: 'lookup',
        from,
        keys: known,
        values: known.map((_, key) => valueAt(key)),
      });
      plan.outputs.push({ name, step: add(plan, { op: 'impute', from: found, value: unseen }) });
    };
    for (const [k, { name: suffix, values }] of targets.entries()) {
      const round = rounder(deviationOf(values));
      const prior = meanWithout(values, folds, without);
      output(`mean(${name})${suffix}`, round(prior), (key) =>
        round((sumAt(sums[k], key, without) + smoothing * prior) / (sumAt(counts, key, without) + smoothing)),
      );
    }
    // Among few keys, a count tells nothing that the category does not.
    if (known.length > QUANTILES) {
      const scale = folds.length / (folds.filter((fold) => fold !== without).length || 1);
      const round = rounder(100);
      output(`count(${name})`, 0, (key) => round(Math.log1p(sumAt(counts, key, without) * scale)));
    }
  };
}
