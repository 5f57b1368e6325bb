// Writes a forest as instructions for the kernel.
//
// A tree's top six levels, its crown, are cut into fans of three levels. A fan tries all of its seven splits on 16 rows
// at once, which is quicker than following each row's own way. After the fans a row's state byte names one of the
// crown's 64 exits. In a shallow tree these are leaves, and their values are added; in a deep one the row walks on.
import { LEAF, type Tree, widthOf } from '../../model/predictor.js';
import { type ByteTests, NEVER_RIGHT, NO_MASK } from './byte-tests.js';
import type { Image } from './image.js';
import { writeNodes } from './walk.js';

/** Addresses of what the instructions work on, for one block of rows. */
export interface Workspace {
  /** Byte columns lie `stride` apart: the tests' from `columns`, and `slots` for states from `states`. */
  columns: number;
  states: number;
  slots: number;
  stride: number;
  /** Float64, shape [rows, outputs]. */
  sums: number;
  outputs: number;
  /** Two arrays of a word for each row. */
  leaves: number;
  list: number;
}

// As in src/kernels/assembly/score/run.ts. A fan's code is 0, plus these two flags.
const ROOT = 1;
const MASKED = 2;
const ADD_EXITS = 4;
const WALK = 5;
const ADD_LEAVES = 6;

const FAN_LEVELS = 3;
const EXITS = 64;
export const TREES_PER_ADD = 4;

/** A shallow tree whose states are known, and whose values are yet to be added. */
interface Crown {
  tree: Tree;
  states: number;
  /** Shape [EXITS]: the node at each. */
  exits: number[];
}

/** Gives the instructions as words, and adds the tables that they point at to the image. */
export function writeInstructions(
  trees: readonly Tree[],
  tests: readonly ByteTests[],
  space: Workspace,
  image: Image,
): number[] {
  const words: number[] = [];
  const waiting: Crown[] = [];
  // Adding -0 changes no number, not even the sign of a zero.
  const nothing = addTable(image, new Float64Array(EXITS).fill(-0));
  const addWaiting = () => writeAdds(words, waiting.splice(0), space, image, nothing);
  for (const [t, tree] of trees.entries()) {
    if (waiting.length === space.slots) addWaiting();
    const states = space.states + waiting.length * space.stride;
    const exits = writeFans(words, tree, tests[t], states, space);
    if (exits.every((node) => tree.feature[node] === LEAF)) {
      waiting.push({ tree, states, exits });
      continue;
    }
    addWaiting();
    const { entries, steps, isFinished } = writeNodes(tree, tests[t], exits, space, image);
    words.push(WALK, states, addTable(image, entries), steps, space.leaves, isFinished ? 0 : space.list);
    for (let i = 0; i < widthOf(tree, space.outputs); i++) {
      words.push(
        ADD_LEAVES,
        space.sums + 8 * ((tree.output ?? 0) + i),
        8 * space.outputs,
        space.leaves,
        8 * i,
      );
    }
  }
  addWaiting();
  return words;
}

/** States count down from 0, so a table by exit is stored backwards, and known by the address of its last entry. */
function addTable(image: Image, byExit: Int32Array | Float64Array): number {
  return image.add(byExit.reverse()) + byExit.byteLength - byExit.BYTES_PER_ELEMENT;
}

/** Gives the node at each of the crown's exits. */
function writeFans(
  words: number[],
  tree: Tree,
  tests: ByteTests,
  states: number,
  space: Workspace,
): number[] {
  const writeFan = (top: number, levels: number, flags: number, state: number): number[] => {
    const nodes = [top];
    const packed = [0, 0, 0, 0];
    const at = words.push(flags, states, (state & 255) | (2 << 8) | (4 << 16)) - 3;
    for (let i = 0; i < 7; i++) {
      const node = nodes[i];
      // Where the fan has no split, a stand-in sends every row left, to the same node.
      const isSplit = tree.feature[node] !== LEAF && i < 2 ** levels - 1;
      nodes.push(isSplit ? tree.left[node] : node, isSplit ? tree.right[node] : node);
      words.push(space.columns + tests.column[node] * space.stride);
      packed[i >> 2] |= ((isSplit ? tests.threshold[node] : NEVER_RIGHT) & 255) << (8 * (i & 3));
      packed[2 + (i >> 2)] |= (tests.mask[node] & 255) << (8 * (i & 3));
      if (isSplit && tests.mask[node] !== NO_MASK) words[at] |= MASKED;
    }
    words.push(...packed);
    return nodes.slice(7);
  };
  // A short root leaves fewer and fuller fans below it.
  const depth = depthOf(tree, 0, 2 * FAN_LEVELS);
  const middle = writeFan(0, depth > FAN_LEVELS ? depth - FAN_LEVELS : FAN_LEVELS, ROOT, 0);
  const exits: number[] = [];
  for (const [exit, node] of middle.entries()) {
    // No row takes the right side of a stand-in, so its exits only repeat those on its left.
    if (node === middle[exit - 1]) exits.push(...exits.slice(-8));
    else if (tree.feature[node] === LEAF) exits.push(...new Array<number>(8).fill(node));
    else exits.push(...writeFan(node, FAN_LEVELS, 0, -8 * exit));
  }
  return exits;
}

function depthOf(tree: Tree, node: number, most: number): number {
  if (most === 0 || tree.feature[node] === LEAF) return 0;
  return 1 + Math.max(depthOf(tree, tree.left[node], most - 1), depthOf(tree, tree.right[node], most - 1));
}

function writeAdds(words: number[], crowns: Crown[], space: Workspace, image: Image, nothing: number): void {
  const values = new Float64Array(EXITS);
  for (let output = 0; output < space.outputs; output++) {
    const adding = crowns.filter(({ tree }) => (tree.output ?? output) === output);
    for (let first = 0; first < adding.length; first += TREES_PER_ADD) {
      words.push(ADD_EXITS, space.sums + 8 * output, 8 * space.outputs);
      for (let i = first; i < first + TREES_PER_ADD; i++) {
        if (i >= adding.length) {
          words.push(adding[first].states, nothing);
          continue;
        }
        const { tree, states, exits } = adding[i];
        const width = widthOf(tree, space.outputs);
        for (let exit = 0; exit < EXITS; exit++)
          values[exit] = tree.value[exits[exit] * width + (output % width)];
        words.push(states, addTable(image, values));
      }
    }
  }
}
