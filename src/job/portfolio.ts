// What a job without `models` tries. The boosted candidates differ in what they assume of a table, so that one of
// them suits it and a blend of them errs less than any.
import { seededRandom } from '../base/hash.js';
import { expandGrid } from './candidates.js';
import type { Job } from './job.js';
import type { LinearParams } from './linear-params.js';

/** The entry whose model is a weighted sum of the others'. */
export const BLEND = 'blend';

export interface TableSize {
  rows: number;
  features: number;
  /** 0 for regression. */
  classes: number;
  /** From the lowest label to the highest, for regression. */
  labelRange: number;
}

/** In order of usefulness. `pace` multiplies the step size: weaker trees take longer steps. */
const BOOSTED = [
  { maxDepth: 6, minInstancesPerNode: 10, featureSubsetStrategy: 0.5, subsamplingRate: 0.8, l2: 3, pace: 1 },
  { maxDepth: 8, minInstancesPerNode: 3, featureSubsetStrategy: 0.8, extraTrees: true, l2: 1, pace: 1.5 },
  { maxDepth: 11, minInstancesPerNode: 3, featureSubsetStrategy: 0.35, subsamplingRate: 0.8, l2: 1, pace: 1 },
  { maxDepth: 4, minInstancesPerNode: 2, featureSubsetStrategy: 0.8, extraTrees: true, l2: 1, pace: 2.5 },
];
const MAX_ROUNDS = 1500;
/** A forest's leaves grow with the rows, which bounds its size. */
const LEAVES_PER_TREE = 2500;

/** Past the fixed candidates, random search. */
function drawnCandidate(random: () => number): (typeof BOOSTED)[number] {
  const between = (low: number, high: number) => Number((low * (high / low) ** random()).toPrecision(2));
  return {
    maxDepth: Math.round(between(3, 12)),
    minInstancesPerNode: Math.round(between(2, 60)),
    featureSubsetStrategy: between(0.25, 0.99),
    ...(random() < 0.5 ? { extraTrees: true } : { subsamplingRate: between(0.6, 1) }),
    l2: between(0.1, 20),
    pace: between(0.5, 1.5),
  } as (typeof BOOSTED)[number];
}

export function portfolio(
  { tuning: { trials }, seed, offset, models }: Job,
  { rows, features, classes, labelRange }: TableSize,
): Job['models'] {
  const { fitIntercept } = models[0].candidates[0].params as LinearParams;
  const outputs = classes > 2 ? classes : 1;
  const cells = rows * features * outputs;
  // A round costs more with more rows or classes, so there are fewer and longer steps.
  const stepSize = (rows < 10_000 ? 0.05 : rows < 200_000 ? 0.07 : 0.12) * outputs ** (1 / 3);
  const random = seededRandom(seed);
  const boosted = Array.from(
    { length: trials ?? (cells < 2e6 ? BOOSTED.length : cells < 5e7 ? 3 : 2) },
    (_, i) => {
      const { pace, ...params } = BOOSTED[i] ?? drawnCandidate(random);
      const steps = {
        numTrees: MAX_ROUNDS,
        stepSize: Number((pace * stepSize).toPrecision(2)),
        rescale: false,
      };
      return expandGrid({ algorithm: 'boosted-trees', ...params, ...steps });
    },
  );
  const linear = classes ? 'logistic' : 'linear';
  // For a number the penalty is in the label's units.
  const scaled = [0.03, 0.003, 0.0001].map((share) => Number((share * labelRange).toPrecision(1)));
  const regParam = classes ? (rows < 10_000 ? [0.1, 0.01, 0.001] : [0.001]) : [...scaled, 0];
  const forest = {
    numTrees: 50,
    maxDepth: 16,
    minInstancesPerNode: Math.ceil((rows * Math.sqrt(outputs)) / LEAVES_PER_TREE / 2),
  };
  return [
    { name: linear, candidates: expandGrid({ algorithm: linear, regParam, fitIntercept, tol: 1e-4 }) },
    // Votes for a class cannot take an offset.
    {
      name: 'forest',
      candidates: offset && classes ? [] : expandGrid({ algorithm: 'random-forest', ...forest }),
    },
    { name: 'boosted', candidates: boosted.flat() },
    { name: BLEND, candidates: [] },
  ];
}
