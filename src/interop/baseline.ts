import type { ByteSource } from '../base/byte-source.js';
import { UserError } from '../base/errors.js';
import { count, quote } from '../base/words.js';
import { fitBaseline } from '../evaluate/drift.js';
import type { Baseline } from '../model/baseline.js';
import type { Model } from '../model/model.js';
import { scoreTable } from '../predict/scorer.js';
import { readBatches, sniffLayout } from '../table/read.js';
import { concatTables, type Table, takeRows } from '../table/table.js';

/** At least half this many rows are kept of a larger file. */
const MAX_ROWS = 40_000;
const MIN_ROWS = 20;

/** The drift baseline of an imported model, from rows spread evenly over the files. Rows that it rejects take no part. */
export async function baselineFrom(model: Model, sources: ByteSource[]): Promise<Baseline> {
  let sample: Table | undefined;
  let [seen, stride] = [0, 1];
  for (const source of sources) {
    const layout = await sniffLayout(source, model.read, model.inputs);
    for await (const { table, problems } of readBatches(source, layout, model.inputs)) {
      const rejected = (await scoreTable(model, table)).problems;
      const taken = rowsOf(table).filter(
        (row) => !problems.has(row) && !rejected.has(row) && seen++ % stride === 0,
      );
      sample = concatTables([...(sample ? [sample] : []), takeRows(table, taken)]);
      for (; sample.rowCount > MAX_ROWS; stride *= 2)
        sample = takeRows(
          sample,
          rowsOf(sample).filter((row) => row % 2 === 0),
        );
    }
  }
  if (!sample || seen < MIN_ROWS)
    throw new UserError(
      `${quote(sources[0].name, 200)} has ${count(seen, 'row')} that the model can score, and a drift baseline needs ${MIN_ROWS}. Give a few thousand of the rows that it was fitted on.`,
    );
  return fitBaseline(model, await scoreTable(model, sample));
}

const rowsOf = ({ rowCount }: Table) => new Uint32Array(rowCount).map((_, row) => row);
