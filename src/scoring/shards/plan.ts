import { z } from 'zod';
import { type DataSource, pathColumnsOf, sniffFile } from '../../dataset/open.js';
import type { Model } from '../../model/model.js';
import { columnKey } from '../../monitoring/segments.js';
import { outputColumns } from '../../predict/outputs.js';
import type { LoadedModel } from '../../store/load-model.js';
import { foldName, matchName } from '../../table/column-names.js';
import { type OutputPlan, outputPlanSchema, type WantedColumn } from '../../table/format.js';
import { COLUMN_TYPES, type ColumnSpec, type ColumnType } from '../../table/table.js';
import { planOutput } from '../../table/write.js';
import { monitorPlanSchema } from '../monitor/plan.js';
import { checkDistinct, type ScoringOptions } from '../options.js';

const constantSchema = z.object({
  name: z.string(),
  type: z.enum(COLUMN_TYPES),
  value: z.string().nullable(),
});
export type Constant = z.infer<typeof constantSchema>;

/** Everything that is decided once for a file and its models, so that every shard scores alike. Plain JSON. */
export const scoringPlanSchema = z.object({
  output: outputPlanSchema,
  reasons: z.int(),
  /** Added columns with one value in every row, such as partition values. */
  constants: z.array(constantSchema).optional(),
  /** One for each model: what its columns' names start with, and whether the file carries its label. */
  models: z.array(z.object({ prefix: z.string(), labelled: z.boolean() })),
  monitor: monitorPlanSchema.optional(),
});
export type ScoringPlan = z.infer<typeof scoringPlanSchema>;

export async function planScoring(
  models: readonly LoadedModel[],
  source: DataSource,
  options: ScoringOptions,
): Promise<ScoringPlan> {
  const { reasons, spreadsheetSafe, extension, references = models.map(({ ref }) => ref) } = options;
  checkDistinct(references);
  const prefixes = references.map((reference) => (references.length > 1 ? `${reference}_` : ''));
  // Where models disagree on how to read a file, the first wins, and the caller overrides them all.
  const read = Object.assign({}, ...models.map(({ model }) => model.read).reverse(), options.read);
  const layout = await sniffFile(source, read, distinct(models.flatMap(({ model }) => model.inputs)));
  const added = models.flatMap(({ model }, i) =>
    outputColumns(model, { reasons }).map(({ name, type }) => ({ name: prefixes[i] + name, type })),
  );
  const output = await planOutput(source, layout, added, { extension, spreadsheetSafe });
  const inPath = pathColumnsOf({ source, layout });
  // What a model took from the path goes into the result, which then holds all that a prediction rests on.
  const constants = inPath.flatMap(({ name, value }): Constant[] => {
    const input = models
      .flatMap(({ model }) => model.inputs)
      .find((input) => foldName(input.name) === foldName(name));
    return input ? [{ name, type: constantType(input.type, output), value }] : [];
  });
  const names = [...layout.columns, ...inPath.map(({ name }) => name)];
  return {
    output: { ...output, added: [...constants.map(({ name, type }) => ({ name, type })), ...added] },
    ...(constants.length > 0 && { constants }),
    reasons,
    models: models.map(({ model }, i) => ({ prefix: prefixes[i], labelled: carriesLabel(names, model) })),
  };
}

/** Text keeps a partition value as it was written. */
export const constantType = (type: ColumnType, { format }: OutputPlan): ColumnType =>
  format === 'delimited' || (format === 'jsonl' && type === 'timestamp') ? 'text' : type;

/** The columns to read. Those that only labels or monitoring need are lenient: a bad cell there rejects no row. */
export function wantedColumns(models: readonly Model[], plan: ScoringPlan): WantedColumn[] {
  const labels = models.flatMap((model, i) => (plan.models[i].labelled && model.label?.inputs) || []);
  return distinct([
    ...models.flatMap((model) => model.inputs),
    ...[...labels, ...(plan.monitor?.read ?? [])].map((column) => ({ ...column, lenient: true })),
  ]).map((column, i, all) =>
    all.findIndex(({ name }) => name === column.name) === i ? column : { ...column, as: columnKey(column) },
  );
}

function distinct<Spec extends ColumnSpec>(columns: Spec[]): Spec[] {
  const seen = new Set<string>();
  return columns.filter((column) => !seen.has(columnKey(column)) && seen.add(columnKey(column)));
}

function carriesLabel(names: string[], { label }: Model): boolean {
  return label?.inputs.every(({ name }) => matchName(name, names).length === 1) ?? false;
}
