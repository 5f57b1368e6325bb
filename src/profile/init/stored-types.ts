// Columns that a file stores as something other than what they hold.
import { openDataFile, readRows, sniffFile } from '../../dataset/open.js';
import type { ReadOptions } from '../../job/read-options.js';
import type { DataContext, DataFile } from '../../store/data-files.js';
import { isText } from '../../table/layout.js';
import { inferColumns } from '../../table/read.js';
import { mistypedStrings } from '../../table/sniff/typed-strings.js';
import { type ColumnType, isNumber } from '../../table/table.js';
import { wordsOf } from '../split-signs.js';

/** Excel's numbers for the years 1990 to 2040. */
const [FIRST_DAY, LAST_DAY] = [32_874, 51_502];
const MIN_CELLS = 20;

/** The types of strings in a typed file that are numbers or times, and of numbers that are Excel's times. */
export async function inferStoredTypes(
  file: DataFile,
  options: ReadOptions,
  context: DataContext,
): Promise<Record<string, ColumnType>> {
  const source = await openDataFile(file, context);
  const layout = await sniffFile(source, options);
  const found = await mistypedStrings(source, layout);
  const isPlain = (name: string) => layout.columns.indexOf(name) === layout.columns.lastIndexOf(name);
  const numbers = (await inferColumns(source, layout))
    .filter(({ name, type }) => isNumber(type) && isPlain(name) && isText(layout))
    .map((column) => ({ ...column, lenient: true }));
  for await (const { table } of readRows({ source, layout }, numbers)) {
    for (const [name, column] of table.columns)
      if (column.type !== 'text' && isDayNumbers(name, column.values))
        found.push({ name, type: 'timestamp' });
    break;
  }
  return Object.fromEntries(found.map(({ name, type }) => [name, type]));
}

/** Many amounts lie in that range too. So the name must speak of a date, or long fractions must all be whole seconds. */
function isDayNumbers(name: string, all: Float64Array): boolean {
  const values = all.filter((value) => !Number.isNaN(value));
  if (values.length < MIN_CELLS || !values.every((value) => value >= FIRST_DAY && value < LAST_DAY))
    return false;
  const isNearWhole = (value: number, tolerance: number) => Math.abs(value - Math.round(value)) < tolerance;
  const areSeconds =
    values.every((value) => isNearWhole(value * 86_400, 0.05)) &&
    !values.every((value) => isNearWhole(value * 1e4, 1e-3));
  return areSeconds || wordsOf(name).some((word) => /^(?:date|datetime|timestamp|datum)$/.test(word));
}
