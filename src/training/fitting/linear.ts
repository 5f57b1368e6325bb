// A linear fit. A large one's passes are summed range by range in other steps. No solver's state is stored:
// a step sends a new solver the sums of the passes so far.
import { deserialize, serialize } from 'node:v8';
import { prefetch } from '../../base/concurrency.js';
import { blocksOf, type Dataset, featuresOf, rowCountOf } from '../../dataset/dataset.js';
import { trainingParts } from '../../dataset/splits.js';
import { getBytes, putBytes } from '../../dataset/work-files.js';
import { isLinear } from '../../learn/fit.js';
import { finishFit, type LinearFit, linearSolver } from '../../learn/linear/fit.js';
import { BLOCK_ROWS, mergeSums, type Pass, sumRows } from '../../learn/linear/sums.js';
import type { Fit } from '../inputs.js';
import { candidatesOf, shortestRange } from './layout.js';
import { passesOver } from './passes.js';

const READS_AT_ONCE = 8;

/** What the steps of one pass are to do. */
interface Order {
  pass: Pass;
  rangeRows: number;
  rangeCount: number;
}

/** A pass's files: its order, each range's sums, and their total. Unlike JSON, V8's format keeps every bit. */
function filesOf({ work }: Dataset, { entry, candidates, split }: Fit, pass: number) {
  const nameOf = (file: string | number) => `passes/${entry}-${candidates[0]}-${split}/${pass}-${file}`;
  return {
    put: (file: string | number, value: Order | Float64Array) =>
      putBytes(work, nameOf(file), serialize(value)),
    get: async <Value>(file: string | number): Promise<Value> =>
      deserialize(await getBytes(work, nameOf(file))),
  };
}

const partsOf = ({ plan }: Dataset, { split }: Fit) => trainingParts(plan.job.tuning, split);
const upTo = (count: number) => [...Array(count).keys()];

/** Merges the last pass and orders the next. Gives its number of ranges, which is 0 once the solver has ended. */
export async function planPass(data: Dataset, fit: Fit, mostRanges: number): Promise<number> {
  const { turn } = await replay(data, fit);
  if (turn.done) return 0;
  const rowCount = rowCountOf(data.survey, partsOf(data, fit));
  const rangeRows = rangeRowsOf(rowCount, shortestRange(data, fit.candidates.length), mostRanges);
  const rangeCount = Math.ceil(rowCount / rangeRows);
  await filesOf(data, fit, fit.passes ?? 0).put('order', { pass: turn.value, rangeRows, rangeCount });
  return rangeCount;
}

/** A power of two of blocks, as `mergeSums` needs: near `shortest`, or longer if that makes too many ranges. */
export function rangeRowsOf(rowCount: number, shortest: number, mostRanges: number): number {
  let rows = BLOCK_ROWS;
  while (2 * rows <= shortest || rows * mostRanges < rowCount) rows *= 2;
  return rows;
}

export async function sumRange(data: Dataset, fit: Fit, range: number): Promise<void> {
  const files = filesOf(data, fit, fit.passes ?? 0);
  const { pass, rangeRows } = await files.get<Order>('order');
  const from = range * rangeRows;
  const blocks = blocksOf(data, featuresOf(data, fit.split), partsOf(data, fit), [from, from + rangeRows]);
  await files.put(range, await sumRows(pass, blocks));
}

/** The fit's models. It makes the passes that no other step has made: for a small fit, all. */
export async function fitLinear(data: Dataset, fit: Fit): Promise<LinearFit[]> {
  const { solver, turn } = await replay(data, fit);
  return finishFit(solver, passesOver(data, featuresOf(data, fit.split), partsOf(data, fit)), turn);
}

async function replay(data: Dataset, fit: Fit) {
  const { passes = 0 } = fit;
  const categories = featuresOf(data, fit.split).outputs.map((output) => output.categories);
  const classCount = data.survey.model.classes?.length ?? 0;
  const grid = candidatesOf(data, fit).flatMap((candidate) => (isLinear(candidate) ? candidate.params : []));
  const solver = linearSolver({ categories, classCount }, grid);
  let turn = solver.next();
  const totalOf = (pass: number) =>
    pass === passes - 1 ? mergePass(data, fit, pass) : filesOf(data, fit, pass).get<Float64Array>('total');
  for await (const total of prefetch(upTo(passes), READS_AT_ONCE, totalOf)) turn = solver.next(total);
  return { solver, turn };
}

async function mergePass(data: Dataset, fit: Fit, position: number): Promise<Float64Array> {
  const files = filesOf(data, fit, position);
  const { pass, rangeCount } = await files.get<Order>('order');
  const total = await mergeSums(pass, prefetch(upTo(rangeCount), READS_AT_ONCE, files.get<Float64Array>));
  await files.put('total', total);
  return total;
}
