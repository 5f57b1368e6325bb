// Elastic-net linear, logistic and softmax regression with Spark's objectives.
import type { LinearParams } from '../../job/linear-params.js';
import type { LinearPredictor } from '../../model/predictor.js';
import {
  type Design,
  designOf,
  dot,
  penaltiesOf,
  predictorOf,
  slotWeights,
  standardizeSums,
  standardMeans,
} from './design.js';
import { gramMatrix } from './gram.js';
import { addShard, type LossPass, startPass } from './loss-pass.js';
import { measureMoments, type Shards } from './moments.js';
import { owlqn } from './owlqn.js';
import { minimizeQuadratic } from './quadratic.js';

export type { Rows, Shards } from './moments.js';

/** Above this many one-hot columns, factoring a Gram matrix costs more than passes over the rows. */
const GRAM_SLOTS = 512;

export interface LinearFit {
  predictor: LinearPredictor;
  /** The objective at the start and after each iteration. A regression's is in units of the label's variance. */
  history: number[];
}

/** Fits each point of a grid. All share the passes over the rows, and no fit depends on the others. */
export async function fitLinearModels(shards: Shards, grid: LinearParams[]): Promise<LinearFit[]> {
  const design = designOf(await measureMoments(shards));
  if (design.classCount === 0 && design.slotCount <= GRAM_SLOTS) {
    const gram = await gramMatrix(design, shards);
    return grid.map((params) => fitFromGram(design, gram, params));
  }
  const fits = grid.map((params) => fitByPasses(design, params));
  let turns = fits.map((fit) => fit.next());
  while (turns.some((turn) => !turn.done)) {
    for await (const rows of shards())
      for (const turn of turns) if (!turn.done) addShard(design, turn.value, rows);
    turns = turns.map((turn, i) => (turn.done ? turn : fits[i].next()));
  }
  return turns.map((turn) => turn.value as LinearFit);
}

function fitFromGram(design: Design, gram: Float64Array[], params: LinearParams): LinearFit {
  const { slotCount } = design;
  const { l1, l2 } = penaltiesOf(design, params);
  const labelMean = design.label.mean / design.labelScale;
  // Without an intercept the centring is undone: E[xy] = cov(x, y) + E[x]E[y].
  const means = params.fitIntercept ? new Float64Array(slotCount + 1) : [...standardMeans(design), labelMean];
  const products = gram.map((row, i) => row.map((value, j) => value + means[i] * means[j]));
  for (let slot = 0; slot < slotCount; slot++) products[slot][slot] += l2[slot];
  const a = products.slice(0, slotCount).map((row) => row.subarray(0, slotCount));
  const b = products[slotCount].subarray(0, slotCount);
  const { point, history } = minimizeQuadratic({ a, b, l1 }, params.maxIter);
  return {
    predictor: predictorOf(design, params, [point], [labelMean]),
    history: history.map((value) => value + products[slotCount][slotCount] / 2),
  };
}

/** Yields passes for its caller to add every shard to. A point has shape [outputs, slots + 1], each centre last. */
function* fitByPasses(design: Design, params: LinearParams): Generator<LossPass, LinearFit, void> {
  const { slotCount, outputs, rowCount } = design;
  const { l1, l2 } = penaltiesOf(design, params);
  const means = standardMeans(design);
  const byOutput = (point: Float64Array) =>
    Array.from({ length: outputs }, (_, k) => point.subarray(k * (slotCount + 1), (k + 1) * (slotCount + 1)));
  const coefficientsOf = (point: Float64Array) => byOutput(point).map((row) => row.subarray(0, slotCount));
  const centresOf = (point: Float64Array) =>
    byOutput(point).map((row) => (params.fitIntercept ? row[slotCount] : dot(means, row)));

  const start = new Float64Array(outputs * (slotCount + 1));
  const allL1 = start.slice();
  for (const row of byOutput(allL1)) row.set(l1);
  if (params.fitIntercept)
    for (const [k, row] of byOutput(start).entries()) row[slotCount] = bestConstant(design, k);

  const solver = owlqn(start, allL1, params);
  let turn = solver.next();
  while (!turn.done) {
    const coefficients = coefficientsOf(turn.value);
    const pass = startPass(
      coefficients.map((row) => slotWeights(design, row)),
      centresOf(turn.value),
    );
    yield pass;
    let loss = pass.loss / rowCount;
    const gradient = new Float64Array(start.length);
    for (const [k, slopes] of byOutput(gradient).entries()) {
      standardizeSums(design, pass.slotSums[k]);
      const throughCentre = params.fitIntercept ? 0 : pass.centreSums[k];
      for (const [slot, w] of coefficients[k].entries()) {
        slopes[slot] = (pass.slotSums[k][slot] + throughCentre * means[slot]) / rowCount + l2[slot] * w;
        loss += (l2[slot] * w * w) / 2;
      }
      if (params.fitIntercept) slopes[slotCount] = pass.centreSums[k] / rowCount;
    }
    turn = solver.next({ loss, gradient });
  }
  const { point, history } = turn.value;
  return { predictor: predictorOf(design, params, coefficientsOf(point), centresOf(point)), history };
}

/** The raw score of a model without features. A class without rows counts half a row, so that it is finite. */
function bestConstant({ classCount, classRows, label, labelScale }: Design, output: number): number {
  const logRows = (k: number) => Math.log(classRows[k] || 0.5);
  if (classCount === 0) return label.mean / labelScale;
  return classCount === 2 ? logRows(1) - logRows(0) : logRows(output);
}
