// Columns that give the label away. Names play no part: only what the values show.
import { quote, quoteList } from '../../base/words.js';
import { columnOf, type Table } from '../../table/table.js';
import { numbersOf } from '../levels.js';
import { dependence, ordered } from './dependence.js';
import { summandsOf } from './sums.js';

/** Short of 1, since a copy of the label may have a few errors. */
const DECIDING = 0.97;
/** With fewer rows, a column can follow the label by chance. */
const FEWEST_ROWS = 30;
const MOST_TERMS = 100;
const MOST_SUMS = 4;

/** Why each leaking one of `names` leaks. The table's rows all have a label, and are in random order. */
export async function findLeaks(
  table: Table,
  label: string,
  hasClasses: boolean,
  names: string[],
): Promise<Map<string, string>> {
  const leaks = new Map<string, string>();
  if (table.rowCount < FEWEST_ROWS) return leaks;
  const target = ordered(columnOf(table, label), hasClasses);
  const deciding: string[] = [];
  for (const name of names) {
    const column = ordered(columnOf(table, name));
    if (dependence(column, target) >= DECIDING) {
      deciding.push(name);
      leaks.set(name, 'gives the label away: alone, it decides the label');
    } else if (dependence(target, column) >= DECIDING && isVaried(column.values)) {
      leaks.set(name, 'gives the label away: it is computed from the label');
    }
  }
  // A total gives away its parts, and so the label if that is one of them, or is decided by one.
  const isAmount = (name: string) => ['number', 'integer'].includes(columnOf(table, name).type);
  const amounts = (some: string[]) => new Map(some.map((name) => [name, numbersOf(columnOf(table, name))]));
  for (const [hidden, values] of amounts([label, ...deciding].filter(isAmount).slice(0, MOST_SUMS))) {
    for (let found = 0; found < MOST_SUMS; found++) {
      const others = names.filter((name) => isAmount(name) && !leaks.has(name)).slice(0, MOST_TERMS);
      const [largest, ...rest] = await summandsOf(values, amounts(others));
      if (!largest) break;
      const what = hidden === label ? 'the label' : quote(hidden);
      leaks.set(
        largest,
        `gives the label away: ${rest.length > 0 ? `with ${quoteList(rest, 6)}, ` : ''}it adds up to ${what}`,
      );
    }
  }
  return leaks;
}

/** Whether enough rows differ from the usual value for that to be no accident. */
function isVaried(values: Float64Array): boolean {
  const usual = values.toSorted()[values.length >> 1];
  return values.filter((value) => value !== usual).length >= FEWEST_ROWS / 3;
}
