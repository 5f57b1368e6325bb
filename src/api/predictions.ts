import type { ByteSource } from '../base/byte-source.js';
import { UserError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { count } from '../base/words.js';
import type { Model } from '../model/model.js';
import type { PredictionRecord } from '../predict/outputs.js';
import { predictRecords, REJECTS_SHOWN, type Reject, RejectedRowsError } from '../predict/records.js';
import type { LoadedModel } from '../store/load-model.js';
import { tableFromRecords } from '../table/records.js';

export async function predictRows(
  model: Model,
  rows: Record<string, unknown>[],
  reasons = 0,
): Promise<PredictionRecord[]> {
  checkRowCount(rows.length);
  return predictRecords(model, tableFromRecords(rows, model.inputs, model.read), reasons);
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
    parts.push(await predictRecords(model, batch, 0, (row) => ({ line: lineOf(batch, row) })));
  }
  return parts.flat();
}

/** A file's rows with their scores, in the file's own form. */
export async function scoreBody(loaded: LoadedModel, source: ByteSource, reasons = 0): Promise<Response> {
  const { scoreSource } = await import('../scoring/score-source.js');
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
  if (receipt.rows.rejected > 0) throw new RejectedRowsError(rejects, receipt.rows.rejected);
  return new Response(Buffer.concat(chunks), {
    headers: { 'content-type': contentType, 'x-dropscore-model': loaded.ref },
  });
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
