import { lossFor } from '../losses/index.js';
import type { Design } from './design.js';
import type { Rows } from './moments.js';

const STRIP_ROWS = 2048;

/** A point at which the loss is wanted. */
export interface Point {
  /** Shape [outputs][slots], from `slotWeights`. */
  weights: Float64Array[];
  /** Shape [outputs]: the raw scores of the mean row. */
  centres: number[];
}

/** A point's sums are the loss, then its derivatives by `centres` and by `weights`. */
export const lossLength = ({ outputs, slotCount }: Design): number => 1 + outputs * (1 + slotCount);

/** Views of those derivatives, in the shapes of a point. */
export function derivativesIn({ outputs, slotCount }: Design, sums: Float64Array) {
  const startOf = (output: number) => 1 + outputs + output * slotCount;
  return {
    centreSums: sums.subarray(1, 1 + outputs),
    slotSums: Array.from({ length: outputs }, (_, k) => sums.subarray(startOf(k), startOf(k + 1))),
  };
}

/** Adds rows to a point's sums. */
export function addLosses(
  design: Design,
  point: Point,
  totals: Float64Array,
  { matrix, labels }: Rows,
): void {
  const { centreSums, slotSums } = derivativesIn(design, totals);
  const { categories, offsets, means, classCount, labelScale } = design;
  const loss = lossFor(classCount, design.loss);
  const [losses, hessians] = [new Float64Array(STRIP_ROWS), new Float64Array(STRIP_ROWS)];
  const buffers = point.centres.map(() => new Float64Array(STRIP_ROWS));
  for (let start = 0; start < matrix.rowCount; start += STRIP_ROWS) {
    const truth = labels.values.subarray(start, start + STRIP_ROWS);
    const columns = matrix.columns.map((column) => column.subarray(start, start + STRIP_ROWS));
    const ownSlots = (all: Float64Array, feature: number) =>
      all.subarray(offsets[feature], offsets[feature + 1]);
    // Shape [outputs][rows]: raw scores first, then the loss's derivative by each.
    const scores = buffers.map((buffer, output) =>
      buffer.subarray(0, truth.length).fill(point.centres[output]),
    );
    for (const [output, raw] of scores.entries()) {
      for (const [feature, cells] of columns.entries()) {
        const weights = ownSlots(point.weights[output], feature);
        if (categories[feature] === undefined) addNumeric(cells, means[offsets[feature]], weights[0], raw);
        else addCategorical(cells, weights, raw);
      }
    }
    const scaled = labelScale === 1 ? truth : truth.map((label) => label / labelScale);
    const { weights, offsets: rowOffsets } = labels;
    for (let row = 0; rowOffsets && row < truth.length; row++) scores[0][row] += rowOffsets[start + row];
    loss.differentiate(scores, scaled, losses, hessians);
    for (const values of weights ? [losses, ...scores] : [])
      for (let row = 0; weights && row < truth.length; row++) values[row] *= weights[start + row];
    for (let row = 0; row < truth.length; row++) totals[0] += losses[row];
    for (const [output, slopes] of scores.entries()) {
      for (let row = 0; row < slopes.length; row++) centreSums[output] += slopes[row];
      for (const [feature, cells] of columns.entries()) {
        const sums = ownSlots(slotSums[output], feature);
        if (categories[feature] === undefined) sumNumeric(cells, means[offsets[feature]], slopes, sums);
        else sumCategorical(cells, slopes, sums);
      }
    }
  }
}

function addNumeric(cells: Float64Array, mean: number, weight: number, raw: Float64Array): void {
  if (weight === 0) return;
  for (let row = 0; row < cells.length; row++)
    if (Number.isFinite(cells[row])) raw[row] += weight * (cells[row] - mean);
}

function addCategorical(cells: Float64Array, weights: Float64Array, raw: Float64Array): void {
  for (let row = 0; row < cells.length; row++)
    if (cells[row] < weights.length) raw[row] += weights[cells[row] | 0];
}

function sumNumeric(cells: Float64Array, mean: number, slopes: Float64Array, sums: Float64Array): void {
  let sum = sums[0];
  for (let row = 0; row < cells.length; row++)
    if (Number.isFinite(cells[row])) sum += slopes[row] * (cells[row] - mean);
  sums[0] = sum;
}

function sumCategorical(cells: Float64Array, slopes: Float64Array, sums: Float64Array): void {
  for (let row = 0; row < cells.length; row++)
    if (cells[row] < sums.length) sums[cells[row] | 0] += slopes[row];
}
