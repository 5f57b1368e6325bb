// All that a linear fit learns of the rows is sums. They run in a fixed order within blocks, and blocks merge
// pairwise by position. So no bit of a model depends on where batches are cut, or on who summed which range.
import type { Design } from './design.js';
import { addProducts, gramLength } from './gram.js';
import { addLosses, lossLength, type Point } from './loss-pass.js';
import { addMoments, mergeMoments, momentsLength, type Rows, type Shape } from './moments.js';

/** A range that is summed apart must be this times a power of two long, and start at a multiple of its length. */
export const BLOCK_ROWS = 2 ** 14;

/** What a solver wants summed over all rows. */
export type Pass =
  | { kind: 'moments'; shape: Shape }
  | { kind: 'gram'; design: Design }
  | { kind: 'loss'; design: Design; points: Point[] };

export type Stream<Item> = AsyncIterable<Item> | Iterable<Item>;

/** A pass's sums over all rows, or over one range. There must be a row. */
export const sumRows = (pass: Pass, batches: Stream<Rows>): Promise<Float64Array> =>
  mergeSums(pass, sumBlocks(pass, batches));

/** Merges the sums of equal ranges, of which the last may be short, as the leaves of one binary tree. */
export async function mergeSums(pass: Pass, ranges: Stream<Float64Array>): Promise<Float64Array> {
  const merge = (later: Float64Array, earlier: Float64Array) => {
    if (pass.kind === 'moments') mergeMoments(pass.shape, earlier, later);
    else for (let i = 0; i < earlier.length; i++) earlier[i] += later[i];
    return earlier;
  };
  // One whole subtree for each set bit of `count`, the largest first.
  const subtrees: Float64Array[] = [];
  let count = 0;
  for await (let sums of ranges) {
    for (let bits = count++; bits & 1; bits >>= 1) sums = merge(sums, subtrees.pop() as Float64Array);
    subtrees.push(sums);
  }
  return subtrees.reduceRight(merge);
}

async function* sumBlocks(pass: Pass, batches: Stream<Rows>): AsyncIterable<Float64Array> {
  const block: Rows[] = [];
  let room = BLOCK_ROWS;
  for await (const batch of batches) {
    for (let from = 0; from < batch.matrix.rowCount; ) {
      const to = Math.min(from + room, batch.matrix.rowCount);
      block.push(withoutOffsets(pass, sliceRows(batch, from, to)));
      room -= to - from;
      from = to;
      if (room > 0) continue;
      yield sumBlock(pass, block.splice(0));
      room = BLOCK_ROWS;
    }
  }
  if (block.length > 0) yield sumBlock(pass, block);
}

function lengthOf(pass: Pass): number {
  if (pass.kind === 'moments') return momentsLength(pass.shape);
  return pass.kind === 'gram' ? gramLength(pass.design) : pass.points.length * lossLength(pass.design);
}

function sumBlock(pass: Pass, block: Rows[]): Float64Array {
  const sums = new Float64Array(lengthOf(pass));
  if (pass.kind === 'moments') for (const rows of block) addMoments(pass.shape, sums, rows);
  else if (pass.kind === 'gram') addProducts(pass.design, sums, block);
  else addLosses(pass.design, pass.points, sums, block);
  return sums;
}

function sliceRows({ matrix, labels }: Rows, from: number, to: number): Rows {
  const columns = matrix.columns.map((column) => column.subarray(from, to));
  return {
    matrix: { ...matrix, columns, rowCount: to - from },
    labels: {
      ...labels,
      values: labels.values.subarray(from, to),
      weights: labels.weights?.subarray(from, to),
      offsets: labels.offsets?.subarray(from, to),
    },
  };
}

/** Under squared error an offset is simply taken off the label. */
function withoutOffsets(pass: Pass, rows: Rows): Rows {
  const { classCount, loss } = pass.kind === 'moments' ? pass.shape : pass.design;
  const { values, offsets, ...labels } = rows.labels;
  if (!offsets || classCount > 0 || loss) return rows;
  return { ...rows, labels: { ...labels, values: values.map((value, row) => value - offsets[row]) } };
}
