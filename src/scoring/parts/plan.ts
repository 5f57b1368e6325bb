// Plans one of many files, so that its result has the same columns as every other's.
import {
  constantColumn,
  type DataSource,
  folderValuesOf,
  openDataFile,
  pathColumnsOf,
  sniffFile,
} from '../../dataset/open.js';
import type { DataContext, DataFile } from '../../store/data-files.js';
import type { LoadedModel } from '../../store/load-model.js';
import { foldName } from '../../table/column-names.js';
import type { OutputPlan, ShardWriter } from '../../table/format.js';
import { isText, type Layout } from '../../table/layout.js';
import { columnTypeOfData } from '../../table/parquet/data-types.js';
import type { ViewColumn } from '../../table/parquet/view.js';
import type { Column, ColumnSpec } from '../../table/table.js';
import { refuseLateKeys } from '../../table/text/json-lines.js';
import type { NativeText } from '../../table/text/read.js';
import { createShardWriter, outputNames } from '../../table/write.js';
import type { ScoringOptions } from '../options.js';
import { type Constant, constantType, planScoring } from '../shards/plan.js';
import type { ScoringTask } from '../shards/score-shard.js';
import { columnKeys, type InputSchema } from './schema.js';

export interface ResultShape {
  schema: InputSchema;
  /** Columns after the predictions. */
  trailing?: Constant[];
  form: Pick<OutputPlan, 'format' | 'extension' | 'contentType' | 'delimiter'>;
}

export interface PartTask extends ScoringTask {
  /** What the result's head and tail are made from. */
  frame: OutputPlan;
}

export async function planPart(
  file: DataFile,
  models: readonly LoadedModel[],
  options: ScoringOptions,
  { schema, trailing = [], form }: ResultShape,
  context: DataContext,
): Promise<PartTask> {
  const opened = await openDataFile(file, context);
  const source = schema.isExact ? await withSchema(opened, schema) : opened;
  // The schema gives the types. Asked for a typed format, planning would read all of a text file to find them.
  const planned = await planScoring(models, source, { ...options, extension: 'tsv' });
  const own = { ...planned, output: { ...planned.output, ...form } };
  const layout = own.output.input;
  const added = [...own.output.added.slice(own.constants?.length), ...trailing.map(specOf)];
  const { names, warnings } = outputNames(
    schema.columns.map(({ name }) => name),
    added,
    own.output.format,
  );
  const columns = schema.columns.map(({ type }, i) => ({
    name: names[i],
    type: constantType(columnTypeOfData(type), own.output),
  }));
  const frame = { ...own.output, columns, added, warnings };
  const task = { source, models: models.map(({ model }) => model) };
  if (schema.isExact) return { ...task, frame, plan: { ...own, output: frame, constants: trailing } };

  const keys = columnKeys(layout.columns);
  const positions = columnKeys(schema.columns.map(({ name }) => name)).map((key) => keys.indexOf(key));
  const values = new Map(pathColumnsOf({ source, layout }).map(({ name, value }) => [foldName(name), value]));
  const constants = columns.map((column, i) => ({
    ...column,
    value: values.get(foldName(schema.columns[i].name)) ?? null,
  }));
  // Text whose columns lead the result's is copied through, and JSON Lines needs no order.
  const isJson = layout.format === 'jsonl' && frame.format === 'jsonl';
  if (
    isJson ||
    (isText(layout) && frame.format === 'delimited' && keys.every((_, i) => positions[i] === i))
  ) {
    const absent = constants.filter((_, i) => positions[i] < 0);
    const present = keys.map((_, i) => columns[positions.indexOf(i)]);
    const output = {
      ...frame,
      columns: isJson ? present.map(({ name }) => ({ name, type: 'text' as const })) : present,
      added: [...absent.map(specOf), ...added],
    };
    return { ...task, frame: output, plan: { ...own, output, constants: [...absent, ...trailing] } };
  }
  const typed = { ...frame, input: typedLayout(layout, columns) };
  const createWriter = () => reorderingWriter(typed, layout, positions, constants);
  return { ...task, frame: typed, plan: { ...own, output: frame, constants: trailing }, createWriter };
}

const specOf = ({ name, type }: ColumnSpec): ColumnSpec => ({ name, type });

/** A Parquet file, seen with the schema's columns and types. */
async function withSchema(source: DataSource, schema: InputSchema): Promise<DataSource> {
  const own: ViewColumn[] =
    source.view?.columns ?? (await sniffFile(source, {})).columns.map((name) => ({ name, type: 'void' }));
  const ownKeys = columnKeys(own.map(({ name }) => name));
  const values = new Map(Array.from(folderValuesOf(source), ([name, value]) => [foldName(name), value]));
  const columns = columnKeys(schema.columns.map(({ name }) => name)).map((key, i): ViewColumn => {
    const { name, type } = schema.columns[i];
    const found = own[ownKeys.indexOf(key)];
    if (!found) return { name, type, value: values.get(foldName(name)) ?? null };
    // A Delta table's nested type holds the physical names that this file has.
    const keepsType = typeof found.type !== 'string' && typeof type !== 'string';
    return {
      ...found,
      name,
      physicalName: found.physicalName ?? found.name,
      type: keepsType ? found.type : type,
    };
  });
  return { ...source, view: { columns, deleted: source.view?.deleted } };
}

/** A layout from which no writer copies rows through. */
function typedLayout({ warnings, spelling }: Layout, columns: ColumnSpec[]): Layout {
  const [names, types] = [columns.map(({ name }) => name), columns.map(({ type }) => type)];
  return { format: 'parquet', columns: names, types, warnings, packing: [], spelling };
}

/** `positions` has each result column's place in the file, or -1 where its constant stands in. */
async function reorderingWriter(
  plan: OutputPlan,
  layout: Layout,
  positions: number[],
  constants: Constant[],
): Promise<ShardWriter> {
  const writer = await createShardWriter(plan);
  const wanted = layout.columns.map((_, i) => {
    const { type } = plan.columns[positions.indexOf(i)];
    return type === 'text' || isText(layout) ? type : layout.types[i];
  });
  return {
    end: () => writer.end(),
    write(batch, added, rejected) {
      if (isText(layout) && layout.format === 'jsonl')
        refuseLateKeys((batch.native as NativeText).rows, layout);
      const allColumns = async () => {
        const own = await batch.allColumns(wanted);
        return constants.map((constant, i) =>
          positions[i] < 0
            ? constantColumn(constant, constant.value, batch.table.rowCount, new Map())
            : ({ ...own[positions[i]], type: constant.type } as Column),
        );
      };
      return writer.write({ ...batch, native: undefined, allColumns }, added, rejected);
    },
  };
}
