import type { FeatureMatrix } from '../../features/matrix.js';
import type { TreesPredictor } from '../../model/predictor.js';
import { baseScores } from '../linear.js';
import { answerBytes, buildAnswers, type ForestTests, groupsOf, toByteTests } from './byte-tests.js';
import { buildGrid } from './grid.js';
import { Image } from './image.js';
import { TREES_PER_ADD, type Workspace, writeInstructions } from './instructions.js';
import { MOST_BLOCK_ROWS, machineWith, PROGRAM_AT, padded, VALUES_AT } from './machine.js';

/** A forest compiled for the kernel. All numbers but counts and features are addresses. */
export interface Program {
  image: Image;
  space: Workspace;
  blockRows: number;
  /** Shape [blockRows, outputs]. */
  base: Float64Array;
  ranked: { feature: number; grid: number; column: number; missingFirst?: number }[];
  categorical: { feature: number; answers: number; categories: number; groups: number; column: number }[];
  start: number;
  end: number;
}

const FEWEST_BLOCK_ROWS = 128;
/** A block's columns and sums should stay in the processor's cache. */
const BLOCK_BYTES = 384 * 1024;
const MOST_ANSWER_BYTES = 128 * 2 ** 20;

/** Undefined for a forest with so many categories and categorical splits that their answers would not fit. */
export function compileForest({ base, trees }: TreesPredictor): Program | undefined {
  const forest = toByteTests(trees);
  const allAnswers = forest.categorical.reduce((sum, feature) => sum + answerBytes(feature), 0);
  if (allAnswers > MOST_ANSWER_BYTES) return undefined;
  const slots = TREES_PER_ADD * (trees.some(({ output }) => output !== undefined) ? base.length : 1);
  const { space, blockRows } = layOut(forest, slots, base.length);
  const image = new Image(space.list + 4 * blockRows + 64);
  const addressOf = (column: number) => space.columns + column * space.stride;
  const ranked = forest.ranked.map(({ feature, thresholds, column, missingFirst }) => ({
    feature,
    grid: image.add(buildGrid(thresholds)),
    column: addressOf(column),
    missingFirst: missingFirst === undefined ? undefined : addressOf(missingFirst),
  }));
  const categorical = forest.categorical.map((one) => ({
    feature: one.feature,
    answers: image.add(buildAnswers(one)),
    categories: one.categories,
    groups: groupsOf(one),
    column: addressOf(one.column),
  }));
  const words = Int32Array.from(writeInstructions(trees, forest.tests, space, image));
  const start = image.add(words);
  const end = start + words.byteLength;
  return { image, space, blockRows, base: baseScores(base, blockRows), ranked, categorical, start, end };
}

function layOut({ columnCount }: ForestTests, slots: number, outputs: number) {
  let blockRows = MOST_BLOCK_ROWS;
  while (blockRows > FEWEST_BLOCK_ROWS && blockRows * (columnCount + slots + 8 * outputs) > BLOCK_BYTES)
    blockRows /= 2;
  // Columns a power of two apart would compete for the same lines of the cache.
  const stride = blockRows + 64;
  const states = PROGRAM_AT + columnCount * stride;
  const sums = states + slots * stride;
  const leaves = sums + 8 * outputs * blockRows;
  const list = leaves + 4 * blockRows;
  const space: Workspace = { columns: PROGRAM_AT, states, slots, stride, sums, outputs, leaves, list };
  return { space, blockRows };
}

/** How far past a grid the search for a NaN may read, harmlessly. */
const OVERREAD_BYTES = 4096;
/** The image that is in the kernel's memory. */
let resident: Image | undefined;

/** Raw scores of shape [rows, outputs], equal bit for bit to those of the plain twin. */
export function runProgram(program: Program, { rowCount, columns }: FeatureMatrix): Float64Array {
  const { image, space, blockRows } = program;
  const { kernel, bytes, numbers } = machineWith(image.end + OVERREAD_BYTES);
  if (resident !== image) bytes.set(image.bytes, image.start);
  resident = image;
  const raw = new Float64Array(rowCount * space.outputs);
  const sums = space.sums / 8;
  for (let start = 0; start < rowCount; start += blockRows) {
    const end = Math.min(rowCount, start + blockRows);
    const rows = padded(end - start);
    for (const { feature, grid, column, missingFirst } of program.ranked) {
      numbers.set(columns[feature].subarray(start, end), VALUES_AT / 8);
      kernel.rank(grid, VALUES_AT, rows, column);
      if (missingFirst !== undefined) kernel.missingFirst(column, rows, missingFirst);
    }
    for (const { feature, answers, categories, groups, column } of program.categorical) {
      numbers.set(columns[feature].subarray(start, end), VALUES_AT / 8);
      kernel.testCategories(VALUES_AT, rows, answers, categories, groups, column, space.stride);
    }
    numbers.set(program.base.subarray(0, rows * space.outputs), sums);
    kernel.run(program.start, program.end, rows);
    raw.set(numbers.subarray(sums, sums + (end - start) * space.outputs), start * space.outputs);
  }
  return raw;
}
