import { type Design, standardizeSums } from './design.js';
import type { Shards } from './moments.js';

/** Rows at a time, so that a block of every column stays in the cache. */
const BLOCK_ROWS = 1024;

/** A block of one column: each row's slot, and its centred value there. A missing cell has the value 0. */
interface Block {
  /** Undefined for a numeric column, whose only slot is `first`. */
  slots?: Int32Array;
  first: number;
  values: Float64Array;
}

/**
 * One pass for XᵀX / n over the standardised columns, with the scaled label as a last column.
 * Shape [slots + 1][slots + 1]. A row costs features² / 2, however many categories there are.
 */
export async function gramMatrix(design: Design, shards: Shards): Promise<Float64Array[]> {
  const { offsets, slotCount, means, rowCount, labelScale } = design;
  const width = slotCount + 1;
  const sums = new Float64Array(width * width);
  const categories = [...design.categories, undefined];
  const blocks: Block[] = categories.map((count, feature) => ({
    slots: count === undefined ? undefined : new Int32Array(BLOCK_ROWS),
    first: offsets[feature],
    values: new Float64Array(BLOCK_ROWS),
  }));
  for await (const { matrix, labels } of shards()) {
    const columns = [...matrix.columns, labels.values];
    for (let start = 0; start < matrix.rowCount; start += BLOCK_ROWS) {
      const length = Math.min(BLOCK_ROWS, matrix.rowCount - start);
      for (const [i, block] of blocks.entries()) {
        const cells = columns[i].subarray(start, start + length);
        if (block.slots) fillCategorical(cells, categories[i] as number, block.slots, block.values);
        else
          fillNumeric(
            cells,
            i === matrix.columns.length ? design.label.mean : means[block.first],
            block.values,
          );
        for (let j = 0; j <= i; j++) addProducts(block, blocks[j], length, sums, width);
      }
    }
  }

  const gram = Array.from({ length: width }, (_, i) => sums.subarray(i * width, (i + 1) * width));
  for (let i = 0; i < width; i++) for (let j = 0; j < i; j++) gram[j][i] = gram[i][j];
  // Standardise the rows, transpose, and standardise again.
  for (let turn = 0; turn < 2; turn++) {
    for (const row of gram) {
      standardizeSums(design, row);
      row[slotCount] /= labelScale;
    }
    for (let i = 0; i < width; i++)
      for (let j = 0; j < i; j++) [gram[i][j], gram[j][i]] = [gram[j][i], gram[i][j]];
  }
  for (let i = 0; i < sums.length; i++) sums[i] /= rowCount;
  return gram;
}

function fillNumeric(cells: Float64Array, mean: number, values: Float64Array): void {
  for (let row = 0; row < cells.length; row++)
    values[row] = Number.isFinite(cells[row]) ? cells[row] - mean : 0;
}

function fillCategorical(cells: Float64Array, count: number, slots: Int32Array, values: Float64Array): void {
  for (let row = 0; row < cells.length; row++) {
    const isKnown = cells[row] < count;
    slots[row] = isKnown ? cells[row] : 0;
    values[row] = isKnown ? 1 : 0;
  }
}

/** Adds to the lower triangle of `sums`, shape [width, width]; `a` is not before `b`. */
function addProducts(a: Block, b: Block, length: number, sums: Float64Array, width: number): void {
  const corner = a.first * width + b.first;
  const { values: x, slots: down } = a;
  const { values: y, slots: across } = b;
  if (down && across) {
    for (let row = 0; row < length; row++) sums[corner + down[row] * width + across[row]] += x[row] * y[row];
  } else if (down) {
    for (let row = 0; row < length; row++) sums[corner + down[row] * width] += x[row] * y[row];
  } else if (across) {
    for (let row = 0; row < length; row++) sums[corner + across[row]] += x[row] * y[row];
  } else {
    let sum = sums[corner];
    for (let row = 0; row < length; row++) sum += x[row] * y[row];
    sums[corner] = sum;
  }
}
