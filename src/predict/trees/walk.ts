import { LEAF, type Tree, widthOf } from '../../model/predictor.js';
import type { ByteTests } from './byte-tests.js';
import type { BlockLayout, Image } from './kernel-memory.js';

interface Walk {
  /** Shape [exits]: the address of the node at each of the top's exits. */
  entries: Int32Array;
  /** How many steps every row takes, and whether those bring all of them to leaves. */
  steps: number;
  isFinished: boolean;
}

const NODE_WORDS = 4;
/** Keeping a list of the rows that still walk pays once fewer than this share of them do. */
const LIST_BELOW = 0.4;

/** Adds the nodes below a deep tree's top to the image, level by level, as the kernel's `walk` reads them. */
export function writeNodes(
  tree: Tree,
  tests: ByteTests,
  exits: number[],
  layout: BlockLayout,
  image: Image,
): Walk {
  const order = [...new Set(exits)];
  const positions = new Map(order.map((node, position) => [node, position]));
  const width = widthOf(tree, layout.outputs);
  const valuesAt = image.add(new Float64Array(tree.value));
  const addressOf = (position: number) => image.end + 4 * NODE_WORDS * position;
  const words = new Int32Array(NODE_WORDS * tree.feature.length);
  /** By level, the training rows that reach a split there. */
  const walking: number[] = [];
  for (let position = 0, level = 0, levelEnd = order.length; position < order.length; position++) {
    if (position === levelEnd) [level, levelEnd] = [level + 1, order.length];
    const node = order[position];
    const at = NODE_WORDS * position;
    const isLeaf = tree.feature[node] === LEAF;
    words[at] = layout.columns + tests.column[node] * layout.stride;
    words[at + 1] = addressOf(isLeaf ? position : order.length);
    words[at + 2] = (tests.threshold[node] & 255) | ((tests.mask[node] & 255) << 8);
    words[at + 3] = isLeaf ? valuesAt + 8 * node * width : 0;
    if (isLeaf) continue;
    order.push(tree.left[node], tree.right[node]);
    walking[level] = (walking[level] ?? 0) + tree.cover[node];
  }
  const entries = Int32Array.from(exits, (node) => addressOf(positions.get(node) as number));
  image.add(words.subarray(0, NODE_WORDS * order.length));
  const thin = walking.findIndex((rows) => rows <= LIST_BELOW * tree.cover[0]);
  // Making the list costs about a step itself.
  const steps = thin < 0 || thin >= walking.length - 1 ? walking.length : thin;
  return { entries, steps, isFinished: steps === walking.length };
}
