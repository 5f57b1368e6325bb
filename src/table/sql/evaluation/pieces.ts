import { type Table, takeRows } from '../../table.js';
import type { Connection } from '../database.js';
import { hasOverrun, overMemory } from '../sandbox.js';
import { type Cell, cellAt, type Evaluated, evaluatedOf } from './evaluated.js';
import { rowsThatFit, TEXT_BYTES } from './growth.js';
import type { Statement } from './statement.js';

/** Runs a statement on as many rows at a time as its text is sure to fit in memory, which is nearly always all. */
export async function runInPieces(
  statement: Statement,
  connection: Connection,
  inputs: Table,
): Promise<Evaluated> {
  const { sql, type } = statement;
  let longest = 0;
  for (const column of inputs.columns.values())
    if (column.type === 'text')
      for (const code of column.codes) longest = Math.max(longest, column.levels[code]?.length ?? 0);
  const pieceRows = rowsThatFit(statement, longest);
  if (inputs.rowCount <= pieceRows) return statement.run(connection, inputs);

  const cells: Cell[] = [];
  let kept = 0;
  while (cells.length < inputs.rowCount && !hasOverrun(connection)) {
    const length = Math.min(pieceRows, inputs.rowCount - cells.length);
    const piece = await statement.run(
      connection,
      takeRows(
        inputs,
        Array.from({ length }, (_, i) => cells.length + i),
      ),
    );
    for (let row = 0; row < length; row++) cells.push(cellAt(piece, row));
    if (piece.column.type === 'text') for (const level of piece.column.levels) kept += level.length;
    if (kept > TEXT_BYTES) throw overMemory(sql);
  }
  return evaluatedOf(cells, type);
}
