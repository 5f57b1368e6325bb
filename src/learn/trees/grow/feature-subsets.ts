import { uniformAt } from '../../../base/hash.js';
import type { ForestParams } from '../../../job/tree-params.js';

type Strategy = ForestParams['featureSubsetStrategy'];

/** A number up to 1 is a share of the features, and a greater one a count. YAML cannot tell 1 from 1.0. */
function subsetSize(strategy: Exclude<Strategy, 'auto'>, featureCount: number): number {
  if (typeof strategy === 'number') return strategy <= 1 ? strategy * featureCount : strategy;
  const sizes = {
    all: featureCount,
    sqrt: Math.sqrt(featureCount),
    onethird: featureCount / 3,
    log2: Math.log2(featureCount),
  };
  return sizes[strategy];
}

export interface FeatureDraw {
  /** The features among which a node chooses its split. Both lists ascend. */
  candidates: number[];
  /** Those whose turn has not yet come on the path to this node. */
  waiting: number[];
}

/**
 * Draws a node's features, given its seed and what its parent left waiting. Each feature has the same chance at each
 * node, but along a path they are drawn without replacement: none comes again until all have come. So even a shallow tree
 * meets every strong feature, and a small forest depends less on its luck.
 */
export function featureDrawer(
  features: number[],
  strategy: Exclude<Strategy, 'auto'>,
): (seed: number, waiting: number[], into: FeatureDraw) => void {
  const size = Math.max(1, Math.ceil(subsetSize(strategy, features.length)));
  return (seed, waiting, into) => {
    if (size >= features.length) into.candidates = features;
    else if (waiting.length >= size) draw(waiting, [], size, seed, into);
    else draw(features, waiting, size, seed, into);
  };
}

/** Draws `size` of the pool. Those `forced` are among them, and are also left waiting for the next turn. */
function draw(pool: number[], forced: number[], size: number, seed: number, into: FeatureDraw): void {
  const candidates = new Array<number>(size);
  const waiting = new Array<number>(pool.length - size + forced.length);
  let wanted = size - forced.length;
  let left = pool.length - forced.length;
  for (let i = 0, drawn = 0, kept = 0, next = 0; i < pool.length; i++) {
    const feature = pool[i];
    if (next < forced.length && forced[next] === feature) {
      next++;
      candidates[drawn++] = feature;
      waiting[kept++] = feature;
    } else if (uniformAt(seed, i) * left-- < wanted) {
      wanted--;
      candidates[drawn++] = feature;
    } else waiting[kept++] = feature;
  }
  into.candidates = candidates;
  into.waiting = waiting;
}

const marks: number[] = [];

/** Those of `features` that are, or are not, among `others`. */
export function selectFeatures(features: number[], others: number[], isAmong: boolean): number[] {
  if (features === others) return isAmong ? features : [];
  const selected: number[] = [];
  for (let i = 0; i < features.length; i++) while (marks.length <= features[i]) marks.push(0);
  for (let i = 0; i < features.length; i++) marks[features[i]] = 0;
  for (let i = 0; i < others.length; i++) if (others[i] < marks.length) marks[others[i]] = 1;
  for (let i = 0; i < features.length; i++) if (marks[features[i]] === +isAmong) selected.push(features[i]);
  return selected;
}
