// An answer over HTTP has no rejects file beside it. So one row that cannot be scored refuses the whole request,
// and the nth prediction always belongs to the nth row.
import type { ByteSource } from '../base/byte-source.js';
import { UserError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { count, quote } from '../base/words.js';
import type { Model } from '../model/model.js';
import { outputRecords, type PredictionRecord } from '../predict/outputs.js';
import { scoreTable } from '../predict/scorer.js';
import type { LoadedModel } from '../store/load-model.js';
import { tableFromRecords } from '../table/records.js';
import type { RowProblems, Table } from '../table/table.js';
import { HttpProblem, type Reject } from './problem.js';

const REJECTS_SHOWN = 100;

export async function predictRows(
  model: Model,
  rows: Record<string, unknown>[],
  reasons = 0,
): Promise<PredictionRecord[]> {
  checkRowCount(rows.length);
  return predict(model, tableFromRecords(rows, model.inputs, model.read), reasons, (row) => ({ row }));
}

export async function predictFile(model: Model, source: ByteSource): Promise<PredictionRecord[]> {
  const [{ readBatches, sniffLayout }, { lineOf }] = await Promise.all([
    import('../table/read.js'),
    import('../table/rejects.js'),
  ]);
  const layout = await sniffLayout(source, model.read, model.inputs);
  const parts: PredictionRecord[][] = [];
  for await (const batch of readBatches(source, layout, model.inputs)) {
    checkRowCount(batch.firstRow + batch.table.rowCount);
    parts.push(await predict(model, batch, 0, (row) => ({ line: lineOf(batch, row) })));
  }
  return parts.flat();
}

/** A file's rows with their scores, in the file's own form. */
export async function scoreBody(loaded: LoadedModel, source: ByteSource, reasons = 0): Promise<Response> {
  const { scoreSource } = await import('../workflows/scoring/score-source.js');
  const chunks: Uint8Array[] = [];
  const rejects: Reject[] = [];
  let size = 0;
  const write = (bytes: Uint8Array) => {
    size += bytes.length;
    if (size > LIMITS.answerBytes) tooLarge(`The answer would be over ${LIMITS.answerBytes / 2 ** 20} MiB`);
    chunks.push(bytes);
  };
  const writeRejects = (bytes: Uint8Array) => {
    const lines =
      rejects.length < REJECTS_SHOWN ? Buffer.from(bytes).toString().split('\n', REJECTS_SHOWN) : [];
    for (const [line, column, reason] of lines.map((text) => text.split('\t')))
      if (Number(line) > 0) rejects.push({ line: Number(line), column, reason });
  };
  const { receipt, contentType } = await scoreSource(
    [loaded],
    source,
    { reasons, maxRejects: 1, writeRejects },
    write,
  );
  if (receipt.rows.rejected > 0) refuse(rejects, receipt.rows.rejected);
  return new Response(Buffer.concat(chunks), {
    headers: { 'content-type': contentType, 'x-dropscore-model': loaded.ref },
  });
}

async function predict(
  model: Model,
  { table, problems }: { table: Table; problems: RowProblems },
  reasons: number,
  placeOf: (row: number) => Pick<Reject, 'row' | 'line'>,
): Promise<PredictionRecord[]> {
  const scored = await scoreTable(model, table, { reasons });
  if (problems.size + scored.problems.size === 0) return outputRecords(model, scored);
  const all = [...new Map([...scored.problems, ...problems])].sort(([a], [b]) => a - b);
  return refuse(
    all.slice(0, REJECTS_SHOWN).map(([row, problem]) => ({ ...placeOf(row), ...problem })),
    all.length,
  );
}

function refuse(rejects: Reject[], total: number): never {
  const [{ row, line, column, reason }] = rejects;
  const place = (line ? `Line ${line}` : `Row ${row}`) + (column ? `, column ${quote(column)}` : '');
  throw new HttpProblem(
    400,
    `${place}: ${reason}. Nothing was scored; correct or leave out the ${count(total, 'row')} in "rejects".`,
    { members: { rejects: rejects.slice(0, REJECTS_SHOWN) } },
  );
}

function checkRowCount(rows: number): void {
  if (rows > LIMITS.requestRows) tooLarge(`The request has over ${count(LIMITS.requestRows, 'row')}`);
}

function tooLarge(what: string): never {
  throw new UserError(
    `${what}. Send fewer rows at a time, or put the file in the "incoming" container.`,
    'too-large',
  );
}
