import { seedOf, uniformAt } from '../base/hash.js';
import { concatTables, MISSING_CODE, type Table, type TextColumn, takeRows } from '../table/table.js';

const MAX_ROWS = 200_000;
const MAX_CELLS = 8_000_000;
const SEED = seedOf('profile');

/** A uniform sample of a stream, in its order: all rows while they fit, then a half of them, then a quarter... */
export class RowSample {
  #tables: Table[] = [];
  /** Shape [sampled rows]. A row is in the sample while its draw is below the rate. */
  #draws: number[] = [];
  #rate = 1;
  #seen = 0;

  add(table: Table): void {
    this.#keep(
      table,
      Array.from({ length: table.rowCount }, () => uniformAt(SEED, this.#seen++)),
    );
    while (this.#draws.length > Math.min(MAX_ROWS, MAX_CELLS / table.columns.size)) {
      this.#rate /= 2;
      this.#keep(concatTables(this.#tables.splice(0)), this.#draws.splice(0));
    }
  }

  /** Every level of its text columns is in use. */
  table(): Table {
    return concatTables(this.#tables);
  }

  #keep(table: Table, draws: number[]): void {
    const rows = [...draws.keys()].filter((row) => draws[row] < this.#rate);
    for (const row of rows) this.#draws.push(draws[row]);
    const kept = takeRows(table, rows);
    for (const [name, column] of kept.columns)
      if (column.type === 'text') kept.columns.set(name, withoutUnusedLevels(column));
    this.#tables.push(kept);
  }
}

function withoutUnusedLevels({ codes, levels }: TextColumn): TextColumn {
  const used: string[] = [];
  const moved = new Int32Array(levels.length).fill(MISSING_CODE);
  const recode = (code: number) => {
    if (code === MISSING_CODE) return code;
    if (moved[code] === MISSING_CODE) moved[code] = used.push(levels[code]) - 1;
    return moved[code];
  };
  return { type: 'text', codes: codes.map(recode), levels: used };
}

/** Up to `limit` rows of a table, drawn at random and so in no order that the file had. */
export function drawRows(table: Table, limit: number): Table {
  const rows = Uint32Array.from({ length: table.rowCount }, (_, row) => row);
  const size = Math.min(limit, rows.length);
  for (let i = 0; i < size; i++) {
    const other = i + Math.floor(uniformAt(SEED + 1, i) * (rows.length - i));
    [rows[i], rows[other]] = [rows[other], rows[i]];
  }
  return takeRows(table, rows.subarray(0, size));
}
