// Writes a forest as instructions for the kernel.
//
// A tree's top six levels are cut into subtrees of three levels. A subtree tries all of its seven splits on 16 rows
// at once, which is quicker than following each row's own way. After them a row's state byte names one of the
// top's 64 exits. In a shallow tree these are leaves, and their values are added; in a deep one the row walks on.
import { LEAF, type Tree, widthOf } from '../../model/predictor.js';
import { type ByteTests, NEVER_RIGHT, NO_MASK } from './byte-tests.js';
import type { BlockLayout, Image } from './kernel-memory.js';
import { writeNodes } from './walk.js';

// As in src/kernels/assembly/score/run.ts. A subtree's code is 0, plus these two flags.
const ROOT = 1;
const MASKED = 2;
const ADD_EXITS = 4;
const WALK = 5;
const ADD_LEAVES = 6;

const SUBTREE_LEVELS = 3;
const EXITS = 64;
export const TREES_PER_ADD = 4;

/** A shallow tree whose states are known, and whose values are yet to be added. */
interface PendingTree {
  tree: Tree;
  states: number;
  /** Shape [EXITS]: the node at each. */
  exits: number[];
}

/** Gives the instructions as words, and adds the tables that they point at to the image. */
export function writeInstructions(
  trees: readonly Tree[],
  tests: readonly ByteTests[],
  layout: BlockLayout,
  image: Image,
): number[] {
  const words: number[] = [];
  const waiting: PendingTree[] = [];
  // Adding -0 changes no number, not even the sign of a zero.
  const nothing = addTable(image, new Float64Array(EXITS).fill(-0));
  const addWaiting = () => writeAdds(words, waiting.splice(0), layout, image, nothing);
  for (const [t, tree] of trees.entries()) {
    if (waiting.length === layout.slots) addWaiting();
    const states = layout.states + waiting.length * layout.stride;
    const exits = writeSubtrees(words, tree, tests[t], states, layout);
    if (exits.every((node) => tree.feature[node] === LEAF)) {
      waiting.push({ tree, states, exits });
      continue;
    }
    addWaiting();
    const { entries, steps, isFinished } = writeNodes(tree, tests[t], exits, layout, image);
    words.push(WALK, states, addTable(image, entries), steps, layout.leaves, isFinished ? 0 : layout.list);
    for (let i = 0; i < widthOf(tree, layout.outputs); i++) {
      const sums = layout.sums + 8 * ((tree.output ?? 0) + i);
      words.push(ADD_LEAVES, sums, 8 * layout.outputs, layout.leaves, 8 * i);
    }
  }
  addWaiting();
  return words;
}

/** States count down from 0, so a table by exit is stored backwards, and known by the address of its last entry. */
function addTable(image: Image, byExit: Int32Array | Float64Array): number {
  return image.add(byExit.reverse()) + byExit.byteLength - byExit.BYTES_PER_ELEMENT;
}

/** Gives the node at each of the top's exits. */
function writeSubtrees(
  words: number[],
  tree: Tree,
  tests: ByteTests,
  states: number,
  layout: BlockLayout,
): number[] {
  const writeSubtree = (top: number, levels: number, flags: number, state: number): number[] => {
    const nodes = [top];
    const packed = [0, 0, 0, 0];
    const at = words.push(flags, states, (state & 255) | (2 << 8) | (4 << 16)) - 3;
    for (let i = 0; i < 7; i++) {
      const node = nodes[i];
      // Where the subtree has no split, a stand-in sends every row left, to the same node.
      const isSplit = tree.feature[node] !== LEAF && i < 2 ** levels - 1;
      nodes.push(isSplit ? tree.left[node] : node, isSplit ? tree.right[node] : node);
      words.push(layout.columns + tests.column[node] * layout.stride);
      packed[i >> 2] |= ((isSplit ? tests.threshold[node] : NEVER_RIGHT) & 255) << (8 * (i & 3));
      packed[2 + (i >> 2)] |= (tests.mask[node] & 255) << (8 * (i & 3));
      if (isSplit && tests.mask[node] !== NO_MASK) words[at] |= MASKED;
    }
    words.push(...packed);
    return nodes.slice(7);
  };
  // A short root leaves fewer and fuller subtrees below it.
  const depth = depthOf(tree, 0, 2 * SUBTREE_LEVELS);
  const middle = writeSubtree(0, depth > SUBTREE_LEVELS ? depth - SUBTREE_LEVELS : SUBTREE_LEVELS, ROOT, 0);
  const exits: number[] = [];
  for (const [exit, node] of middle.entries()) {
    // No row takes the right side of a stand-in, so its exits only repeat those on its left.
    if (node === middle[exit - 1]) exits.push(...exits.slice(-8));
    else if (tree.feature[node] === LEAF) exits.push(...new Array<number>(8).fill(node));
    else exits.push(...writeSubtree(node, SUBTREE_LEVELS, 0, -8 * exit));
  }
  return exits;
}

function depthOf(tree: Tree, node: number, max: number): number {
  if (max === 0 || tree.feature[node] === LEAF) return 0;
  return 1 + Math.max(depthOf(tree, tree.left[node], max - 1), depthOf(tree, tree.right[node], max - 1));
}

function writeAdds(
  words: number[],
  pending: PendingTree[],
  layout: BlockLayout,
  image: Image,
  nothing: number,
): void {
  const values = new Float64Array(EXITS);
  for (let output = 0; output < layout.outputs; output++) {
    const adding = pending.filter(({ tree }) => (tree.output ?? output) === output);
    for (let first = 0; first < adding.length; first += TREES_PER_ADD) {
      words.push(ADD_EXITS, layout.sums + 8 * output, 8 * layout.outputs);
      for (let i = first; i < first + TREES_PER_ADD; i++) {
        if (i >= adding.length) {
          words.push(adding[first].states, nothing);
          continue;
        }
        const { tree, states, exits } = adding[i];
        const width = widthOf(tree, layout.outputs);
        for (let exit = 0; exit < EXITS; exit++)
          values[exit] = tree.value[exits[exit] * width + (output % width)];
        words.push(states, addTable(image, values));
      }
    }
  }
}
