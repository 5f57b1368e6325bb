import { createReadStream, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { idOf, isClean } from './trips.js';

const INPUT_COLUMNS = 27;
/** Every row's place is checked, and the cells of one in this many. */
const STRIDE = 7;
/** Every contender's model of the tip does better than this, and no wrong pairing of rows and scores comes near. */
const LEAST_R2 = 0.5;

/** Throws unless every row is there, in order and as wide as it should be. Gives the R² of the first added column. */
export async function checkOutput(
  path: string,
  expected: { rows: number; added: number },
): Promise<Record<string, number>> {
  // Spark writes a folder of parts, each with a header.
  const parts = statSync(path).isDirectory()
    ? readdirSync(path)
        .filter((name) => name.startsWith('part-'))
        .sort()
        .map((name) => join(path, name))
    : [path];
  const sums = { rows: 0, tip: 0, square: 0, error: 0 };
  let row = 0;
  for (const part of parts) {
    let header: string[] | undefined;
    for await (const line of createInterface(createReadStream(part))) {
      if (!header) {
        header = line.split('\t');
        continue;
      }
      if (!line.startsWith(idOf(row))) throw new Error(`Row ${row} is missing or out of place.`);
      if (row++ % STRIDE > 0) continue;
      const [names, cells] = [header, line.split('\t')];
      if (
        cells.length !== INPUT_COLUMNS + expected.added ||
        cells.slice(INPUT_COLUMNS).some((cell) => !Number.isFinite(Number.parseFloat(cell)))
      )
        throw new Error(`Row ${row - 1} has the wrong cells: ${line}`);
      const cell = (name: string) => cells[names.indexOf(name)];
      if (!isClean(cell)) continue;
      const tip = Number(cell('tip_amount'));
      sums.rows++;
      sums.tip += tip;
      sums.square += tip ** 2;
      sums.error += (tip - Number(cells[INPUT_COLUMNS])) ** 2;
    }
  }
  if (row !== expected.rows) throw new Error(`It wrote ${row} rows of ${expected.rows}.`);
  if (expected.added === 0) return {};
  const r2 = 1 - sums.error / (sums.square - sums.tip ** 2 / sums.rows);
  if (!(r2 >= LEAST_R2)) throw new Error(`Its predictions have an R² of ${r2}.`);
  return { r2 };
}
