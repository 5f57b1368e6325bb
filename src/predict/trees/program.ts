import type { FeatureMatrix } from '../../features/matrix.js';
import type { TreesPredictor } from '../../model/predictor.js';
import { baseScores } from '../linear.js';
import { answerBytes, buildAnswers, type ForestTests, groupsOf, toByteTests } from './byte-tests.js';
import { buildGrid } from './grid.js';
import { TREES_PER_ADD, writeInstructions } from './instructions.js';
import {
  type BlockLayout,
  Image,
  kernelWithMemory,
  MAX_BLOCK_ROWS,
  PROGRAM_AT,
  padded,
  VALUES_AT,
} from './kernel-memory.js';

/** A forest compiled for the kernel. All numbers but counts and features are addresses. */
export interface CompiledForest {
  image: Image;
  layout: BlockLayout;
  blockRows: number;
  /** Shape [blockRows, outputs]. */
  base: Float64Array;
  ranked: { feature: number; grid: number; column: number; missingFirst?: number }[];
  categorical: { feature: number; answers: number; categories: number; groups: number; column: number }[];
  start: number;
  end: number;
}

const MIN_BLOCK_ROWS = 128;
/** A block's columns and sums should stay in the processor's cache. */
const BLOCK_BYTES = 384 * 1024;
const MAX_ANSWER_BYTES = 128 * 2 ** 20;

/** Undefined for a forest with so many categories and categorical splits that their answers would not fit. */
export function compileForest({ base, trees }: TreesPredictor): CompiledForest | undefined {
  const forest = toByteTests(trees);
  const allAnswers = forest.categorical.reduce((sum, feature) => sum + answerBytes(feature), 0);
  if (allAnswers > MAX_ANSWER_BYTES) return undefined;
  const slots = TREES_PER_ADD * (trees.some(({ output }) => output !== undefined) ? base.length : 1);
  const { layout, blockRows } = layOut(forest, slots, base.length);
  const image = new Image(layout.list + 4 * blockRows + 64);
  const addressOf = (column: number) => layout.columns + column * layout.stride;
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
  const words = Int32Array.from(writeInstructions(trees, forest.tests, layout, image));
  const start = image.add(words);
  const end = start + words.byteLength;
  return { image, layout, blockRows, base: baseScores(base, blockRows), ranked, categorical, start, end };
}

function layOut({ columnCount }: ForestTests, slots: number, outputs: number) {
  let blockRows = MAX_BLOCK_ROWS;
  while (blockRows > MIN_BLOCK_ROWS && blockRows * (columnCount + slots + 8 * outputs) > BLOCK_BYTES)
    blockRows /= 2;
  // Columns a power of two apart would compete for the same lines of the cache.
  const stride = blockRows + 64;
  const states = PROGRAM_AT + columnCount * stride;
  const sums = states + slots * stride;
  const leaves = sums + 8 * outputs * blockRows;
  const list = leaves + 4 * blockRows;
  const layout: BlockLayout = { columns: PROGRAM_AT, states, slots, stride, sums, outputs, leaves, list };
  return { layout, blockRows };
}

/** How far past a grid the search for a NaN may read, harmlessly. */
const OVERREAD_BYTES = 4096;
/** The image that is in the kernel's memory. */
let resident: Image | undefined;

/** Raw scores of shape [rows, outputs], equal bit for bit to those of the plain twin. */
export function runCompiled(program: CompiledForest, { rowCount, columns }: FeatureMatrix): Float64Array {
  const { image, layout, blockRows } = program;
  const { kernel, bytes, numbers } = kernelWithMemory(image.end + OVERREAD_BYTES);
  if (resident !== image) bytes.set(image.bytes, image.start);
  resident = image;
  const raw = new Float64Array(rowCount * layout.outputs);
  const sums = layout.sums / 8;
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
      kernel.testCategories(VALUES_AT, rows, answers, categories, groups, column, layout.stride);
    }
    numbers.set(program.base.subarray(0, rows * layout.outputs), sums);
    kernel.run(program.start, program.end, rows);
    raw.set(numbers.subarray(sums, sums + (end - start) * layout.outputs), start * layout.outputs);
  }
  return raw;
}
