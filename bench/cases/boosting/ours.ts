// dropscore's side, in a new process: starting the helper threads and compiling the kernel count.
import { measure } from '../../../src/evaluate/metrics.js';
import { boostingParamsSchema } from '../../../src/job/tree-params.js';
import { allocateBinned, binInto, boost, boostedPredictor, fitBins } from '../../../src/learn/trees/index.js';
import { predictMatrix } from '../../../src/predict/engine.js';
import { readTrips } from './trips.js';

const [folder, label, threads] = process.argv.slice(2);
const { matrix, labels } = readTrips(folder, 'train', label);
const params = boostingParamsSchema.parse({ numTrees: 100, maxDepth: 6, stepSize: 0.1 });

const began = performance.now();
const binned = allocateBinned(fitBins(matrix, params.maxBins), matrix.rowCount);
binInto(binned, matrix, 0);
const { predictor } = boostedPredictor(
  await boost(binned, labels, params, { seed: 1234, threads: Number(threads) }),
);
const seconds = (performance.now() - began) / 1000;

const test = readTrips(folder, 'test', label);
const { r2, auc } = measure(test.labels, predictMatrix(predictor, test.matrix));
console.log(JSON.stringify({ seconds, r2, auc }));
