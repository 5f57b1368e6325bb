// After a header in another order, rows would be read under the wrong names.
import { UserError } from '../../base/errors.js';
import { foldName } from '../column-names.js';
import type { TextLayout } from '../layout.js';
import type { Column } from '../table.js';
import { decodeText } from './encoding.js';
import { cellsOf, type SplitRows } from './split-block.js';
import { splitRow } from './split-row.js';

/** Such a line shows up as a bad row or, where only text is read, as a category that is a column's name. */
export function refuseOtherHeader(rows: SplitRows, read: readonly Column[], layout: TextLayout): void {
  const { block, spans, problems } = rows;
  const { columns, delimiter, encoding } = layout;
  const isAllText = read.length > 0 && read.every(({ type }) => type === 'text');
  if (problems.size === 0 && !isAllText) return;
  const names = columns.map(foldName);
  const longest = names.reduce((a, b) => (b.length > a.length ? b : a), '');
  const words = names.filter((name) => /\p{L}/u.test(name));
  // Single letters are too common as categories to tell a header by.
  const named = isAllText && longest.length > 1 ? rowsOfNames(read, new Set(names), rows.rowCount) : [];
  for (const row of [...problems.keys(), ...named]) {
    const [start, end, line] = spans.subarray(row * 3);
    const bytes = block.bytes.subarray(start, end);
    if (!foldName(decodeText(bytes, 0, bytes.length, encoding)).includes(longest)) continue;
    const offsets = splitRow(bytes, 0, { delimiter: delimiter.charCodeAt(0) }, true) ?? [];
    const cells = cellsOf(bytes, offsets.slice(0, 2 * columns.length), encoding).map(foldName);
    const found = new Set(cells);
    if (words.filter((name) => found.has(name)).length < Math.max(2, 0.75 * columns.length)) continue;
    if (cells.length === names.length && cells.every((cell, i) => cell === names[i])) continue;
    throw new UserError(
      `Line ${line} is a header whose columns differ from the first one's. Give each part of the file as a file of its own.`,
    );
  }
}

/** The rows in which every cell that was read is a column's name. */
function rowsOfNames(read: readonly Column[], names: Set<string>, rowCount: number): number[] {
  let rows: number[] | undefined;
  for (const column of read) {
    if (column.type !== 'text') continue;
    const isName = column.levels.map((level) => names.has(foldName(level)));
    if (!isName.includes(true)) return [];
    rows = (rows ?? [...Array(rowCount).keys()]).filter((row) => isName[column.codes[row]]);
  }
  return rows ?? [];
}
