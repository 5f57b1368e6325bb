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
  /** The features among which a node chooses its split. */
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
): (seed: number, waiting: number[]) => FeatureDraw {
  const size = Math.max(1, Math.ceil(subsetSize(strategy, features.length)));
  if (size >= features.length) return (_, waiting) => ({ candidates: features, waiting });
  return (seed, waiting) => {
    if (waiting.length >= size) return drawFrom(waiting, size, seed);
    const [, others] = partitionFeatures(features, waiting);
    const next = drawFrom(others, size - waiting.length, seed);
    return { candidates: waiting.concat(next.candidates), waiting: waiting.concat(next.waiting) };
  };
}

function drawFrom(pool: number[], count: number, seed: number): FeatureDraw {
  const candidates: number[] = [];
  const waiting: number[] = [];
  for (let i = 0; i < pool.length; i++) {
    const isDrawn = uniformAt(seed, i) * (pool.length - i) < count - candidates.length;
    (isDrawn ? candidates : waiting).push(pool[i]);
  }
  return { candidates, waiting };
}

const marks: number[] = [];

/** Those of `features` that are among `others`, and the rest. */
export function partitionFeatures(features: number[], others: number[]): [number[], number[]] {
  if (features === others) return [features, []];
  const parts: [number[], number[]] = [[], []];
  for (const feature of features) while (marks.length <= feature) marks.push(0);
  for (const feature of features) marks[feature] = 1;
  for (const feature of others) if (feature < marks.length) marks[feature] = 0;
  for (const feature of features) parts[marks[feature]].push(feature);
  return parts;
}
