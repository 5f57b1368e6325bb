import { lossFor } from '../losses/index.js';
import { totalWeight } from '../weighted.js';
import { type Design, dot } from './design.js';
import type { Rows } from './moments.js';
import { Strip } from './strip.js';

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

/** Adds a block's rows to the sums of each point. */
export function addLosses(design: Design, points: Point[], sums: Float64Array, block: Rows[]): void {
  const { offsets, classCount, labelScale } = design;
  const loss = lossFor(classCount, design.loss);
  const strip = new Strip(design);
  const { at, vector } = strip;
  const numericSlots = strip.numeric.map((feature) => offsets[feature]);
  let [losses, hessians] = [new Float64Array(0), new Float64Array(0)];
  for (const _ of strip.over(block)) {
    if (losses.length !== strip.rowCount)
      [losses, hessians] = [0, 1].map(() => new Float64Array(strip.rowCount));
    const labels = strip.column(at.labels);
    for (let row = 0; labelScale !== 1 && row < labels.length; row++) labels[row] /= labelScale;
    const weights = strip.hasWeights ? strip.column(at.weights) : undefined;
    const categorical = strip.categorical.map((feature, i) => ({
      cells: strip.column(at.categorical + i),
      slotsIn: (all: Float64Array) => all.subarray(offsets[feature], offsets[feature + 1]),
    }));
    for (const [position, point] of points.entries()) {
      const totals = sums.subarray(position * lossLength(design));
      // Shape [outputs][rows]: raw scores first, then the loss's derivative by each.
      const scores = point.centres.map((centre, output) => {
        const raw = strip.column(at.scores + output).fill(centre);
        for (let i = 0; i < numericSlots.length; i++) vector[i] = point.weights[output][numericSlots[i]];
        strip.addNumeric(at.scores + output);
        for (const { cells, slotsIn } of categorical)
          addCategorical(cells, slotsIn(point.weights[output]), raw);
        if (strip.hasOffsets) add(strip.column(at.offsets), raw);
        return raw;
      });
      loss.differentiate(scores, labels, losses, hessians);
      totals[0] += weights ? dot(losses, weights) : sumOf(losses);
      const { centreSums, slotSums } = derivativesIn(design, totals);
      for (const [output, slopes] of scores.entries()) {
        if (weights) strip.multiply(at.scores + output, at.weights);
        centreSums[output] += sumOf(slopes);
        strip.dotNumeric(at.scores + output, numericSlots.length);
        for (let i = 0; i < numericSlots.length; i++) slotSums[output][numericSlots[i]] += vector[i];
        for (const { cells, slotsIn } of categorical)
          sumCategorical(cells, slopes, slotsIn(slotSums[output]));
      }
    }
  }
}

const sumOf = (values: Float64Array): number => totalWeight(values.length, values);

function add(values: Float64Array, into: Float64Array): void {
  for (let row = 0; row < into.length; row++) into[row] += values[row];
}

function addCategorical(cells: Float64Array, weights: Float64Array, raw: Float64Array): void {
  for (let row = 0; row < cells.length; row++)
    if (cells[row] < weights.length) raw[row] += weights[cells[row] | 0];
}

function sumCategorical(cells: Float64Array, slopes: Float64Array, sums: Float64Array): void {
  for (let row = 0; row < cells.length; row++)
    if (cells[row] < sums.length) sums[cells[row] | 0] += slopes[row];
}
