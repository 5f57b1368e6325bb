// Which candidates one run of a learner can serve, and how each gets its model out of that run.
import type { Labels } from '../features/matrix.js';
import type { Candidate } from '../job/candidates.js';
import { lossSpecOf } from '../job/loss-params.js';
import type { Predictor, Tree } from '../model/predictor.js';
import type { BoostOptions } from './trees/boosting.js';
import {
  type BinnedMatrix,
  type BoostingState,
  boost,
  boostedPredictor,
  forestPredictor,
  growDecisionTree,
  growForest,
} from './trees/index.js';

type LinearCandidate = Extract<Candidate, { algorithm: 'linear' | 'logistic' }>;
export type TreeCandidate = Exclude<Candidate, LinearCandidate>;

export interface Fitted {
  predictor: Predictor;
  /** The objective after each iteration or round. A forest has none. */
  history: number[];
}

export const isLinear = (candidate: Candidate): candidate is LinearCandidate =>
  candidate.algorithm === 'linear' || candidate.algorithm === 'logistic';

/**
 * Positions of candidates that share a fit. A linear grid shares its sums and passes; a shorter ensemble is a prefix
 * of a longer one; and a shallower forest is a deeper one cut short.
 */
export function shareFits(candidates: readonly Candidate[]): number[][] {
  const groups = new Map<string, number[]>();
  for (const [position, candidate] of candidates.entries()) {
    const key = JSON.stringify(unshared(candidate));
    groups.set(key, [...(groups.get(key) ?? []), position]);
  }
  return [...groups.values()];
}

function unshared({ algorithm, params }: Candidate): object {
  switch (algorithm) {
    case 'random-forest':
      return { ...params, maxDepth: 0, numTrees: 0 };
    case 'boosted-trees':
      return { ...params, numTrees: 0 };
    case 'decision-tree':
      return params;
    default:
      return lossSpecOf(params) ?? {};
  }
}

/** The one candidate whose trees hold those of all in its group. */
export function largestOf(group: readonly TreeCandidate[]): TreeCandidate {
  const [first] = group;
  if (first.algorithm === 'decision-tree') return first;
  const max = (key: 'numTrees' | 'maxDepth') =>
    Math.max(...(group as (typeof first)[]).map(({ params }) => params[key]));
  return {
    ...first,
    params: { ...first.params, numTrees: max('numTrees'), maxDepth: max('maxDepth') },
  } as TreeCandidate;
}

/** A tree fit as far as it has come. It is plain JSON, so another step or instance can take it up. */
export type TreeCheckpoint = { forest: Tree[] } | { boosting: BoostingState } | { tree: Predictor };

/** Grows trees or rounds `from` up to `to`, by default all. Boosting goes on from `earlier`; a forest needs nothing. */
export async function grow(
  binned: BinnedMatrix,
  labels: Labels,
  { algorithm, params }: TreeCandidate,
  {
    from = 0,
    to,
    earlier,
    ...options
  }: Omit<BoostOptions, 'resume' | 'rounds'> & { from?: number; to?: number; earlier?: TreeCheckpoint },
): Promise<TreeCheckpoint> {
  if (algorithm === 'decision-tree') return { tree: await growDecisionTree(binned, labels, params, options) };
  const end = Math.min(to ?? params.numTrees, params.numTrees);
  if (algorithm === 'random-forest')
    return { forest: await growForest(binned, labels, params, { ...options, from, to: end }) };
  const resume = earlier && 'boosting' in earlier ? earlier.boosting : undefined;
  return { boosting: await boost(binned, labels, params, { ...options, resume, rounds: end - from }) };
}

/** The model that a candidate would have got from a fit of its own. */
export function fittedFrom(growth: TreeCheckpoint, { params }: TreeCandidate, classCount: number): Fitted {
  if ('tree' in growth) return { predictor: growth.tree, history: [] };
  const numTrees = 'numTrees' in params ? params.numTrees : 1;
  if ('boosting' in growth) return boostedPredictor(growth.boosting, numTrees);
  return {
    predictor: forestPredictor(growth.forest.slice(0, numTrees), classCount, params.maxDepth),
    history: [],
  };
}
