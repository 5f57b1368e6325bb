// Lays out a run's fits: which candidates share one, how a long one is cut into steps, and whether memory suffices.
import { UserError } from '../../../base/errors.js';
import { count, quote } from '../../../base/words.js';
import type { Candidate } from '../../../job/candidates.js';
import type { Job } from '../../../job/job.js';
import { isLowerBetter } from '../../../job/metric-names.js';
import { isLinear, largestOf, shareFits, type TreeCandidate } from '../../../learn/fit.js';
import { treeMemoryBytes } from '../../../learn/trees/index.js';
import type { Environment } from '../../workflow.js';
import { type Dataset, featuresOf } from '../data/dataset.js';
import { HOLDOUT, validationSplits } from '../data/parts.js';
import type { Fit } from '../inputs.js';
import { cacheBytes } from '../work.js';

const MIB = 2 ** 20;
/**
 * A step's work, in rows × features × tree levels for each byte of the shard size. At the default size that is
 * a few minutes, which is what a lost instance costs.
 */
const WORK_PER_SHARD_BYTE = 2048;
/** A fit that needs more has its instance to itself, and every core with it. */
const MOST_SHARED_BYTES = 400 * MIB;

export interface Size {
  training: number;
  /** The most rows that are scored at once: the holdout, or a fold. */
  scored: number;
  features: number;
  classes: number;
}

export interface Search {
  /** Each is to be fitted once for each of `splits`, and once more if its best candidate wins the entry. */
  fits: Omit<Fit, 'split'>[];
  splits: number[];
  lowerIsBetter: boolean;
}

export function laySearch(data: Dataset): Search {
  const { plan, survey, work } = data;
  const { job } = plan;
  const splits = validationSplits(job.tuning);
  // A lone candidate leaves nothing to choose, and the holdout measures it.
  const isLone = job.models.flatMap(({ candidates }) => candidates).length === 1 && survey.rows.holdout > 0;
  const size: Size = {
    training: survey.rows.training,
    scored: Math.max(survey.rows.holdout, isLone ? 0 : survey.parts[splits[0]]),
    features: featuresOf(data, HOLDOUT).outputs.length,
    classes: survey.model.classes?.length ?? 0,
  };
  checkMemory(job, size, work.environment);
  const fits = job.models.flatMap(({ candidates }, entry) =>
    shareFits(candidates).map((positions) => {
      const group = positions.map((position) => candidates[position]);
      const needed = memoryOf(group[0], size, work.environment);
      const alone = needed > Math.min(MOST_SHARED_BYTES, work.environment.memoryBytes / 2);
      return { entry, candidates: positions, alone, pieces: piecesOf(group, size, work.environment) };
    }),
  );
  return { fits, splits: isLone ? [] : splits, lowerIsBetter: isLowerBetter(survey.metric) };
}

function piecesOf(group: Candidate[], size: Size, { shardBytes }: Environment): Fit['pieces'] {
  if (isLinear(group[0])) return undefined;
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

/** The memory in which passes over a few rows may keep their blocks. More rows are decoded on each pass. */
export const keptBlockBytes = (memoryBytes: number): number => 2 * cacheBytes(memoryBytes);

function memoryOf(candidate: Candidate, size: Size, { memoryBytes }: Environment): number {
  const { training, scored, features, classes } = size;
  const rowBytes = 8 * (features + 1) * (training + scored);
  const held = Math.min(rowBytes, cacheBytes(memoryBytes) + keptBlockBytes(memoryBytes));
  // Labels, predictions, probabilities, and the copies that ranking and intervals make.
  const scoring = 8 * scored * (5 + classes);
  return (
    held +
    scoring +
    (isLinear(candidate) ? 0 : treeMemoryBytes(training, features, classes, candidate.algorithm))
  );
}

/** Refuses a job of which some fit would not fit an instance, naming the `sample` that would. */
export function checkMemory(job: Job, size: Size, environment: Environment): void {
  const needs = (share: number) =>
    job.models.map(({ candidates }) =>
      memoryOf(
        candidates[0],
        { ...size, training: size.training * share, scored: size.scored * share },
        environment,
      ),
    );
  const fits = (share: number) => Math.max(...needs(share)) <= environment.memoryBytes;
  if (fits(1)) return;
  let share = 1;
  while (share * size.training >= 1 && !fits(share)) share *= 0.97;
  // A little is taken off, since a sample's size varies by chance.
  const sample = Number((0.92 * share * job.sample).toPrecision(2));
  const most = Math.max(...needs(1));
  const megabytes = (bytes: number) => count(Math.round(bytes / MIB), 'MB', 'MB');
  const advice = fits(share) ? `Set "sample: ${sample}", or give` : 'No "sample" is small enough, so give';
  throw new UserError(
    `Fitting ${quote(job.models[needs(1).indexOf(most)].name)} on ${count(Math.round(size.training), 'row')} of ${count(size.features, 'feature')} needs about ${megabytes(most)}, and an instance has ${megabytes(environment.memoryBytes)} for training. ${advice} instances more memory (DROPSCORE_MEMORY_MB).`,
    'too-large',
  );
}
