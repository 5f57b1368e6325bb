import { LIMITS } from '../base/limits.js';
import { count, quote } from '../base/words.js';
import type { FeaturePlan } from './feature-steps.js';
import { LEAF, type Predictor, type Tree, widthOf } from './predictor.js';

/** Twice what Spark, or our own learner, can grow. */
const MAX_DEPTH = 60;
/** scikit-learn and LightGBM set no limit by default. */
const MAX_IMPORTED_DEPTH = 1000;
const BY_NODE = ['left', 'right', 'threshold', 'categories', 'missingLeft', 'cover', 'gain'] as const;

export function* predictorFaults(
  predictor: Predictor,
  features: FeaturePlan['outputs'],
  isImported = false,
): Generator<string> {
  const outputs = predictor.base.length;
  const { thresholds } = predictor;
  if (thresholds && (thresholds.length !== outputs || thresholds.some((threshold) => threshold < 0))) {
    yield `it needs ${count(outputs, 'class threshold')}, none below 0`;
  }
  if (predictor.kind === 'trees') {
    for (const [position, tree] of predictor.trees.entries()) {
      const fault =
        shapeFault(tree, outputs) ??
        nodeFault(tree, features.length, isImported ? MAX_IMPORTED_DEPTH : MAX_DEPTH);
      if (fault) yield `in tree ${position}, ${fault}`;
    }
  }
  const { terms } = predictor;
  if (!terms) return;
  if (terms.length !== features.length) {
    yield `it has ${count(terms.length, 'linear term')} for ${count(features.length, 'feature')}`;
  }
  for (const [position, { weights, mean }] of terms.entries()) {
    const { name, categories = 1 } = features[position];
    if (weights.length !== categories * outputs || mean.length !== outputs) {
      yield `the term of ${quote(name)} needs ${count(categories * outputs, 'weight')} and ${count(outputs, 'mean')}`;
    }
  }
}

function shapeFault(tree: Tree, outputs: number): string | undefined {
  const nodes = tree.feature.length;
  if (nodes === 0) return 'there is no node';
  if ((tree.output ?? 0) >= outputs)
    return `output ${tree.output} is not among its ${count(outputs, 'output')}`;
  const uneven = BY_NODE.find((key) => tree[key].length !== nodes);
  if (uneven)
    return `"${uneven}" has ${count(tree[uneven].length, 'entry', 'entries')} for ${count(nodes, 'node')}`;
  const values = nodes * widthOf(tree, outputs);
  return tree.value.length === values
    ? undefined
    : `"value" needs ${values} entries, not ${tree.value.length}`;
}

/** Every node but the root must be the child of just one earlier node. That rules out cycles and shared branches. */
function nodeFault(
  { feature, left, right, categories, cover }: Tree,
  featureCount: number,
  maxDepth: number,
): string | undefined {
  const nodes = feature.length;
  const depths = new Uint16Array(nodes);
  for (let node = 0; node < nodes; node++) {
    if (node > 0 && depths[node] === 0) return `no split leads to node ${node}`;
    if (depths[node] > maxDepth) return `node ${node} lies deeper than the limit of ${maxDepth}`;
    if (cover[node] < 0) return `node ${node} has a negative cover`;
    if (feature[node] === LEAF) {
      if (left[node] !== LEAF || right[node] !== LEAF) return `the leaf ${node} has a child`;
      continue;
    }
    if (feature[node] < 0 || feature[node] >= featureCount) {
      return `node ${node} splits on feature ${feature[node]} of ${count(featureCount, 'feature')}`;
    }
    const stray = categories[node]?.find((category) => category < 0 || category > LIMITS.categories);
    if (stray !== undefined) return `node ${node} names category ${stray}, outside 0 to ${LIMITS.categories}`;
    for (let side = 0; side < 2; side++) {
      const child = side === 0 ? left[node] : right[node];
      if (child < 0 || child >= nodes)
        return `node ${node} leads to node ${child} of ${count(nodes, 'node')}`;
      if (child <= node) return `node ${node} leads back to node ${child}, which could make a cycle`;
      if (depths[child] > 0) return `two splits lead to node ${child}`;
      depths[child] = depths[node] + 1;
    }
  }
  return undefined;
}
