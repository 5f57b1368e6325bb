import { type Column, type ColumnType, gather, textColumn } from '../../table.js';

/** An expression's values over some rows. */
export interface Evaluated {
  /** Missing where the row failed. */
  column: Column;
  /** Shape [rowCount]: 1 where the SQL fails on that row. Absent when it fails on none. */
  failed?: Uint8Array;
}

export const FAILED = Symbol('failed');

/** One row's result. Missing is null for text, and NaN otherwise. */
export type Cell = number | string | null | typeof FAILED;

export function cellAt({ column, failed }: Evaluated, row: number): Cell {
  if (failed?.[row]) return FAILED;
  return column.type === 'text' ? (column.levels[column.codes[row]] ?? null) : column.values[row];
}

export function evaluatedOf(cells: readonly Cell[], type: ColumnType): Evaluated {
  const failed = cells.includes(FAILED)
    ? Uint8Array.from(cells, (cell) => Number(cell === FAILED))
    : undefined;
  if (type === 'text')
    return { column: textColumn(cells.map((cell) => (typeof cell === 'string' ? cell : null))), failed };
  const values = Float64Array.from(cells, (cell) => (typeof cell === 'number' ? cell : NaN));
  return { column: { type, values }, failed };
}

export function pickRows({ column, failed }: Evaluated, rows: Int32Array): Evaluated {
  return {
    column:
      column.type === 'text'
        ? { ...column, codes: gather(column.codes, rows, new Int32Array(rows.length)) }
        : { ...column, values: gather(column.values, rows, new Float64Array(rows.length)) },
    failed: failed && gather(failed, rows, new Uint8Array(rows.length)),
  };
}
