// Scoring rows that are already in memory, on one thread. Our learner grows the trees, every peer gets those very trees
// in its own format, and every contender's scores are checked. Our time includes ranking the values.
import { boostingParamsSchema } from '../../src/job/tree-params.js';
import {
  allocateBinned,
  binInto,
  boost,
  boostedPredictor,
  fitBins,
  releaseBinned,
} from '../../src/learn/trees/index.js';
import { type Case, type Contender, fasterThan, type Sample } from '../harness/case.js';
import { type Running, THREADS } from '../harness/processes.js';
import { airlineRows, generatedRows, type Rows, taxiRows } from './in-memory/rows.js';
import { writeTask } from './in-memory/task.js';

const LIBRARIES = ['XGBoost', 'LightGBM', 'ONNX Runtime'];
const SPECIALISTS = ['YDF', 'lleaves'];
const FORESTS = [
  { table: 'taxi', numTrees: 100, maxDepth: 5, isCategorical: false },
  { table: 'taxi', numTrees: 100, maxDepth: 6, isCategorical: false },
  { table: 'airline', numTrees: 100, maxDepth: 6, isCategorical: false },
  { table: '100 generated columns', numTrees: 100, maxDepth: 6, isCategorical: false },
  { table: 'taxi', numTrees: 50, maxDepth: 10, isCategorical: false },
  { table: 'airline', numTrees: 100, maxDepth: 6, isCategorical: true },
  { table: 'airline', numTrees: 50, maxDepth: 10, isCategorical: true },
] as const;

async function sampleOf(running: Running): Promise<Sample> {
  const { peakMB, report } = await running;
  return { value: report<{ nanoseconds: number }>().nanoseconds, peakMB };
}

async function grow({ matrix, labels }: Rows, numTrees: number, maxDepth: number) {
  const params = boostingParamsSchema.parse({ numTrees, maxDepth });
  const binned = allocateBinned(fitBins(matrix, params.maxBins), matrix.rowCount);
  binInto(binned, matrix, 0);
  const state = await boost(binned, labels, params, { seed: 1234, threads: THREADS });
  releaseBinned(binned);
  return boostedPredictor(state).predictor;
}

export const run: Case = async function* (bench) {
  const rowCount = bench.tiny ? 500 : 100_000;
  const tables = { taxi: taxiRows, airline: airlineRows, '100 generated columns': generatedRows };
  const forests = bench.tiny ? [FORESTS[3], FORESTS[6]] : FORESTS;
  for (const [position, { table, numTrees, maxDepth, isCategorical }] of forests.entries()) {
    const { matrix, labels } = await tables[table](bench, rowCount);
    // Without categorical splits, a category's position is taken as a number.
    if (!isCategorical) matrix.categories.fill(undefined);
    const predictor = await grow({ matrix, labels }, bench.tiny ? 5 : numTrees, maxDepth);
    const task = writeTask(bench.folder, position, predictor, matrix);
    const ours = (name: string): Contender => ({
      name,
      run: () => sampleOf(bench.node('cases/in-memory/ours.js', [name, task])),
    });
    const peer = (name: string): Contender => ({
      name,
      peer: true,
      run: () => sampleOf(bench.python('in_memory.py', [name, task])),
    });
    const isShallow = maxDepth <= 6 && !isCategorical;
    const peers = isShallow ? [...LIBRARIES, ...SPECIALISTS] : LIBRARIES;
    const splits = isCategorical ? ' with categorical splits' : '';
    yield {
      title: `Scoring in memory, ${table}: ${predictor.trees.length} trees of depth ${maxDepth}${splits}, one thread`,
      unit: 'ns/row',
      contenders: [ours('dropscore'), ours('plain twin'), ...peers.map(peer)],
      targets: [
        fasterThan('dropscore', LIBRARIES, isShallow ? 2 : 1),
        ...(isShallow
          ? [fasterThan('dropscore', SPECIALISTS), fasterThan('dropscore', ['plain twin'], 3)]
          : []),
      ],
    };
  }
};
