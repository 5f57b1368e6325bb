import fc from 'fast-check';
import { seededRandom } from '../../../src/base/hash.js';
import { measure } from '../../../src/evaluate/metrics.js';
import {
  boostingParamsSchema,
  decisionTreeParamsSchema,
  forestParamsSchema,
} from '../../../src/job/tree-params.js';
import {
  allocateBinned,
  binInto,
  boost,
  boostedPredictor,
  fitBins,
  forestPredictor,
  growDecisionTree,
  growForest,
} from '../../../src/learn/trees/index.js';
import { predictMatrix } from '../../../src/predict/engine.js';

export const alone = { seed: 7, threads: 1 };

export function rowsOf(columns, labels, { classCount = 0, categories = [] } = {}) {
  const matrix = {
    rowCount: labels.length,
    columns: columns.map((column) => Float64Array.from(column)),
    categories: columns.map((_, feature) => categories[feature]),
  };
  const binned = allocateBinned(fitBins(matrix, 255), matrix.rowCount);
  binInto(binned, matrix, 0);
  return { matrix, binned, labels: { values: Float64Array.from(labels), classCount } };
}

export const repeat = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** Generated rows with continuous, few-valued, narrow and wide categorical features in turn, a tenth of each missing. */
export function mixedRows({ seed = 1, rowCount = 600, featureCount = 5, classCount = 0 } = {}) {
  const random = seededRandom(seed);
  const categories = repeat(featureCount, (feature) => [undefined, 5, undefined, 400][feature % 4]);
  const draw = (feature) =>
    [random() * 4, Math.floor(random() * 5), Math.floor(random() * 3), Math.floor(random() ** 4 * 400)][
      feature % 4
    ];
  const columns = repeat(featureCount, (feature) =>
    repeat(rowCount, () => (random() < 0.1 ? Number.NaN : draw(feature))),
  );
  const labels = repeat(rowCount, (row) => {
    const signal = columns.reduce((sum, column) => sum + Math.sin(2 * column[row] || 1), random());
    return classCount ? Math.floor(Math.abs(signal)) % classCount : signal;
  });
  return rowsOf(columns, labels, { classCount, categories });
}

export const someRows = (...classCounts) =>
  fc.record({
    seed: fc.nat(),
    rowCount: fc.integer({ min: 1, max: 300 }),
    featureCount: fc.integer({ min: 1, max: 22 }),
    classCount: fc.constantFrom(...classCounts),
  });

export const learners = {
  tree: ({ binned, labels }, { numTrees: _, ...params } = {}, options = alone) =>
    growDecisionTree(binned, labels, decisionTreeParamsSchema.parse(params), options),
  forest: async ({ binned, labels }, params = {}, options = alone) =>
    forestPredictor(
      await growForest(binned, labels, forestParamsSchema.parse(params), options),
      labels.classCount,
    ),
  boosting: async (rows, params = {}, options = alone) =>
    boostedPredictor(await boostRows(rows, params, options)).predictor,
};

export const boostRows = ({ binned, labels }, params, options = {}) =>
  boost(binned, labels, boostingParamsSchema.parse(params), { ...alone, ...options });

export const metricsOn = ({ matrix, labels }, predictor) => measure(labels, predictMatrix(predictor, matrix));

export const predictionsFor = (predictor, column, categories = undefined) => [
  ...predictMatrix(predictor, {
    rowCount: column.length,
    columns: [Float64Array.from(column)],
    categories: [categories],
  }).prediction,
];
