import { type Design, standardizeSums } from './design.js';
import type { Rows } from './moments.js';
import { Strip } from './strip.js';

/** A strip of one column: each row's slot, and its value there. A missing cell has the value 0. */
interface Cells {
  /** Undefined for a numeric column, whose only slot is `first`. */
  slots?: Int32Array;
  first: number;
  values: Float64Array;
}

export const gramLength = ({ slotCount }: Design): number => (slotCount + 1) ** 2;

/** Adds to XᵀWX, with the label as a last column. A row costs features² / 2, however many categories there are. */
export function addProducts(design: Design, sums: Float64Array, block: Rows[]): void {
  const { offsets, slotCount, categories } = design;
  const width = slotCount + 1;
  const strip = new Strip(design);
  const { at, vector } = strip;
  const numericSlots = [...strip.numeric.map((feature) => offsets[feature]), slotCount];
  for (const _ of strip.over(block)) {
    strip.center(at.labels, design.label.mean);
    const categorical = strip.categorical.map((feature, i) =>
      toIndicators(strip.column(at.categorical + i), offsets[feature], categories[feature] as number),
    );
    if (strip.hasWeights) {
      strip.column(at.weights).set(strip.column(at.weights).map(Math.sqrt));
      for (let position = 0; position < at.weights; position++) strip.multiply(position, at.weights);
    }
    for (const [i, first] of numericSlots.entries()) {
      strip.dotNumeric(i, i + 1);
      for (let j = 0; j <= i; j++) sums[first * width + numericSlots[j]] += vector[j];
      for (const cells of categorical) addPair({ first, values: strip.column(i) }, cells, sums, width);
    }
    for (const [i, cells] of categorical.entries())
      for (let j = 0; j <= i; j++) addPair(cells, categorical[j], sums, width);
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

/** Overwrites the categories. */
function toIndicators(values: Float64Array, first: number, count: number): Cells {
  const slots = new Int32Array(values.length);
  for (let row = 0; row < values.length; row++) {
    const isKnown = values[row] < count;
    slots[row] = isKnown ? values[row] : 0;
    values[row] = isKnown ? 1 : 0;
  }
  return { slots, first, values };
}

/** Adds to the lower triangle of `sums`, shape [width, width]. At least one of the two is categorical. */
function addPair(one: Cells, other: Cells, sums: Float64Array, width: number): void {
  const [a, b] = one.first < other.first ? [other, one] : [one, other];
  const corner = a.first * width + b.first;
  const { values: x, slots: down } = a;
  const { values: y, slots: across } = b;
  if (down && across) {
    for (let row = 0; row < x.length; row++)
      sums[corner + down[row] * width + across[row]] += x[row] * y[row];
  } else if (down) {
    for (let row = 0; row < x.length; row++) sums[corner + down[row] * width] += x[row] * y[row];
  } else if (across) {
    for (let row = 0; row < x.length; row++) sums[corner + across[row]] += x[row] * y[row];
  }
}
