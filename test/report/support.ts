import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { seededRandom } from '../../src/base/hash.js';

/** Writes a TSV of generated rows. `row(random, position)` gives one as an object. */
export function writeRows(folder, name, rowCount, row) {
  const random = seededRandom(7);
  const rows = Array.from({ length: rowCount }, (_, position) => row(random, position));
  writeFileSync(
    join(folder, name),
    `${[Object.keys(rows[0]), ...rows.map(Object.values)].map((cells) => cells.join('\t')).join('\n')}\n`,
  );
  return rows;
}

export const cents = (value) => Math.round(value * 100) / 100;
