import { type Design, standardizeSums } from './design.js';
import type { Rows } from './moments.js';

/** Rows at a time, so that a strip of every column stays in the cache. */
const STRIP_ROWS = 1024;

/** A strip of one column: each row's slot, and its centred value there. A missing cell has the value 0. */
interface Strip {
  /** Undefined for a numeric column, whose only slot is `first`. */
  slots?: Int32Array;
  first: number;
  values: Float64Array;
}

export const gramLength = ({ slotCount }: Design): number => (slotCount + 1) ** 2;

/** Adds to XᵀWX, with the label as a last column. A row costs features² / 2, however many categories there are. */
export function addProducts(design: Design, sums: Float64Array, { matrix, labels }: Rows): void {
  const { offsets, slotCount, means } = design;
  const categories = [...design.categories, undefined];
  const columns = [...matrix.columns, labels.values];
  const strips: Strip[] = categories.map((count, feature) => ({
    slots: count === undefined ? undefined : new Int32Array(STRIP_ROWS),
    first: offsets[feature],
    values: new Float64Array(STRIP_ROWS),
  }));
  for (let start = 0; start < matrix.rowCount; start += STRIP_ROWS) {
    const length = Math.min(STRIP_ROWS, matrix.rowCount - start);
    const roots = labels.weights?.subarray(start, start + length).map(Math.sqrt);
    for (const [i, strip] of strips.entries()) {
      const cells = columns[i].subarray(start, start + length);
      const mean = i === matrix.columns.length ? design.label.mean : means[strip.first];
      if (strip.slots) fillCategorical(cells, categories[i] as number, strip.slots, strip.values);
      else fillNumeric(cells, mean, strip.values);
      for (let row = 0; roots && row < length; row++) strip.values[row] *= roots[row];
      for (let j = 0; j <= i; j++) addPair(strip, strips[j], length, sums, slotCount + 1);
    }
  }
}

/** XᵀWX / Σw over the standardised columns and the scaled label, shape [slots + 1][slots + 1]. It overwrites `sums`. */
export function gramMatrix(design: Design, sums: Float64Array): Float64Array[] {
  const { slotCount, weight, labelScale } = design;
  const width = slotCount + 1;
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
  for (let i = 0; i < sums.length; i++) sums[i] /= weight;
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
function addPair(a: Strip, b: Strip, length: number, sums: Float64Array, width: number): void {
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
