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

/** Gives the features, ascending, among which the node with a given seed chooses its split. */
export function featureDrawer(
  features: number[],
  strategy: Exclude<Strategy, 'auto'>,
): (seed: number) => number[] {
  const size = Math.max(1, Math.ceil(subsetSize(strategy, features.length)));
  if (size >= features.length) return () => features;
  return (seed) => {
    const drawn: number[] = [];
    for (let i = 0; drawn.length < size; i++) {
      if (uniformAt(seed, i) * (features.length - i) < size - drawn.length) drawn.push(features[i]);
    }
    return drawn;
  };
}
