// Whether one column is a function of another, of whatever shape: Chatterjee's rank correlation (2021), which
// looks at how much y changes between rows that are neighbours in x.
import { mix32 } from '../../base/hash.js';
import type { Column } from '../../table/table.js';
import { numbersOf } from '../levels.js';

/** A column as numbers that can be ordered. Missing is a value like any other. */
interface SortedColumn {
  /** Shape [rowCount]. */
  values: Float64Array;
  /** Shape [rowCount]: the rows by ascending value. */
  order: number[];
  isCategorical: boolean;
}

/** The rows must be in random order, since that is how ties are left. */
export function sortedColumn(column: Column, isCategorical = column.type === 'text'): SortedColumn {
  // Text codes follow the file's order, which may follow the label.
  const scramble = column.type === 'text' ? mix32 : (value: number) => value;
  const values = numbersOf(column).map((value) =>
    Number.isNaN(value) ? -Number.MAX_VALUE : scramble(value),
  );
  return { values, order: [...values.keys()].sort((a, b) => values[a] - values[b]), isCategorical };
}

/** About 1 when `x` decides `y`, and about 0 when it says nothing of it. */
export function dependence(x: SortedColumn, y: SortedColumn): number {
  const rowCount = y.order.length;
  const ranks = new Float64Array(rowCount);
  // The mean change between two rows taken at random.
  let byChance = 0;
  for (let start = 0, end = 0; start < rowCount; start = end) {
    while (end < rowCount && y.values[y.order[end]] === y.values[y.order[start]]) end++;
    for (let i = start; i < end; i++) ranks[y.order[i]] = (start + end) / 2;
    const size = end - start;
    byChance += y.isCategorical ? size * (rowCount - size) : size * (start + end) * (start + end - rowCount);
  }
  byChance /= rowCount ** 2;
  // Where x has few values, the steps from one to the next are no evidence against it, and are not counted.
  const ties = x.order.filter((row, i) => x.values[row] === x.values[x.order[i - 1]]).length;
  const withinTies = ties >= 0.9 * (rowCount - 1);
  let change = 0;
  for (let i = 1; i < rowCount; i++) {
    const [row, before] = [x.order[i], x.order[i - 1]];
    if (withinTies && x.values[row] !== x.values[before]) continue;
    const step = Math.abs(ranks[row] - ranks[before]);
    change += y.isCategorical ? Math.sign(step) : step;
  }
  return byChance > 0 ? 1 - change / (withinTies ? ties : rowCount - 1) / byChance : 0;
}
