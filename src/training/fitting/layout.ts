// Lays out a run's fits: which candidates share one, and how a long one is cut into steps.

import { type Dataset, featuresOf } from '../../dataset/dataset.js';
import { HOLDOUT, validationSplits } from '../../dataset/splits.js';
import type { Candidate } from '../../job/candidates.js';
import { isLowerBetter } from '../../job/metric-names.js';
import { isLinear, largestOf, shareFits, type TreeCandidate } from '../../learn/shared-fits.js';
import type { Fit } from '../inputs.js';
import { needsValidationScores } from './calibrate.js';
import { checkMemory, needsInstance, type Size } from './memory.js';

/**
 * A step's work, in rows × features × tree levels for each byte of the shard size. At the default size that is
 * meant to take a few minutes, which is what a lost instance costs.
 */
const WORK_PER_SHARD_BYTE = 2048;
const CELLS_PER_SHARD_BYTE = 0.5;
/** Fetching a cell from storage is taken to cost as much as using it in this many raw scores. */
const SCORES_PER_READ = 8;

export interface Search {
  /** Each is to be fitted once for each of `splits`, and once more if its best candidate wins the entry. */
  fits: Omit<Fit, 'split'>[];
  splits: number[];
  lowerIsBetter: boolean;
  /** Set when each entry's best is fitted on all rows too. */
  refit?: boolean;
}

export const candidatesOf = ({ plan }: Dataset, { entry, candidates }: Fit): Candidate[] =>
  candidates.map((position) => plan.job.models[entry].candidates[position]);

export function layOutSearch(data: Dataset): Search {
  const { plan, manifest, work } = data;
  const { job } = plan;
  const splits = validationSplits(job.tuning);
  // A lone candidate leaves nothing to choose, and the holdout measures it.
  const isLone =
    job.models.flatMap(({ candidates }) => candidates).length === 1 &&
    manifest.rows.holdout > 0 &&
    !needsValidationScores(job);
  const allRows = manifest.parts.reduce((sum, rows) => sum + rows);
  const refit = job.refit && allRows > manifest.rows.training;
  const size: Size = {
    training: refit ? allRows : manifest.rows.training,
    scored: Math.max(manifest.rows.holdout, isLone ? 0 : manifest.parts[splits[0]]),
    features: featuresOf(data, HOLDOUT).outputs.length,
    classes: manifest.model.classes?.length ?? 0,
  };
  checkMemory(job, size, work.environment);
  const alone = needsInstance(job, size, work);
  const fits = job.models.flatMap(({ candidates }, entry) =>
    shareFits(candidates).map((positions) => {
      const group = positions.map((position) => candidates[position]);
      const fit = { entry, candidates: positions, alone };
      if (!isLinear(group[0])) return { ...fit, pieces: treeRangesOf(group, size, plan.shardBytes) };
      return size.training > 2 * shortestRange(data, group.length) ? { ...fit, passes: 0 } : fit;
    }),
  );
  return { fits, splits: isLone ? [] : splits, lowerIsBetter: isLowerBetter(manifest.metric), refit };
}

/** The minimum rows of a linear fit's pass that are worth a step: by default, some seconds of reading. */
export function shortestRange(data: Dataset, gridSize: number): number {
  const classes = data.manifest.model.classes?.length ?? 0;
  const scores = classes === 0 ? 1 : gridSize * (classes > 2 ? classes : 1);
  const rowWork = featuresOf(data, HOLDOUT).outputs.length * Math.max(1, scores / SCORES_PER_READ);
  return (data.plan.shardBytes * CELLS_PER_SHARD_BYTE) / rowWork;
}

export function treeRangesOf(group: Candidate[], size: Size, shardBytes: number): Fit['pieces'] {
  const { algorithm, params } = largestOf(group as TreeCandidate[]);
  if (algorithm === 'decision-tree') return undefined;
  const outputs = size.classes > 2 ? size.classes : 1;
  const work = size.training * size.features * Math.max(1, params.maxDepth) * outputs;
  const pieces = Math.min(
    params.numTrees,
    Math.ceil((params.numTrees * work) / (shardBytes * WORK_PER_SHARD_BYTE)),
  );
  if (pieces < 2) return undefined;
  const trees = Math.ceil(params.numTrees / pieces);
  return { count: Math.ceil(params.numTrees / trees), size: trees, inTurn: algorithm === 'boosted-trees' };
}
