// Measures a version on joined rows as training measured it on the holdout: by its own label, classes and `where`.
import { UserError } from '../base/errors.js';
import { quote, quoteList } from '../base/words.js';
import { accumulateMetrics, type MetricAccumulator } from '../evaluate/accumulator.js';
import { labelsOf } from '../evaluate/labels.js';
import type { Model } from '../model/model.js';
import { type Scores, takeScores } from '../predict/link.js';
import { convertColumn } from '../table/cells/convert.js';
import { columnsUsedBy } from '../table/sql/expressions.js';
import { neededFor } from '../table/sql/needs.js';
import type { Column, ColumnSpec, Table } from '../table/table.js';

type Label = NonNullable<Model['label']>;

export const plainLabel = (name: string, hasClasses: boolean): ColumnSpec => ({
  name,
  type: hasClasses ? 'text' : 'number',
});

/** An imported model does not name its label, so it takes the job's. */
export const labelOf = ({ label, classes }: Model, name: string): Label =>
  label ?? { name, inputs: [plainLabel(name, Boolean(classes))], derive: [] };

export const isDerived = ({ name, inputs }: Label): boolean => !inputs.some((input) => input.name === name);

export const asType = (column: Column, spec: ColumnSpec): Column =>
  column.type === spec.type ? column : convertColumn(column, spec, { decimal: '.' }, new Map());

/** `rows` holds, by name, the columns of the file of labels and those kept with the scores. */
export async function measureJoined(
  { ref, model }: { ref: string; model: Model },
  jobLabel: string,
  rows: Table,
  scores: Scores,
  warnings: Set<string>,
): Promise<MetricAccumulator | undefined> {
  const label = labelOf(model, jobLabel);
  const isGiven = isDerived(label) && rows.columns.has(label.name);
  const available = [
    ...label.inputs,
    ...(isGiven ? [plainLabel(label.name, Boolean(model.classes))] : []),
  ].filter(({ name }) => rows.columns.has(name));
  const derive = label.derive.filter(({ name }) => !isGiven || name !== label.name);
  const needsOf = (names: string[]) =>
    neededFor(names, derive, available).catch((error) => {
      if (!(error instanceof UserError)) throw error;
    });
  const names = [label.name];
  if (!(await needsOf(names))) {
    warnings.add(`${ref} is not measured on labels that lack its label, ${quote(label.name)}.`);
    return undefined;
  }
  const canApply = async (key: string, used: string[]) => {
    if (await needsOf(used)) return names.push(...used) > 0;
    warnings.add(
      `${ref} is measured without its "${key}", since neither the labels nor the scored rows hold ${quoteList(used)}.`,
    );
    return false;
  };
  let { where } = model.training;
  let { weight } = label;
  if (where && !(await canApply('where', await columnsUsedBy(where)))) where = undefined;
  if (weight && !(await canApply('weight', [weight]))) weight = undefined;
  const needs = await neededFor(names, derive, available);
  const columns = new Map(
    needs.inputs.map((spec) => [spec.name, asType(rows.columns.get(spec.name) as Column, spec)]),
  );
  const training = { ...model.training, where };
  const measured = { ...model, label: { ...label, ...needs, weight }, training };
  const found = await labelsOf(measured, { rowCount: rows.rowCount, columns });
  if (found.rows.length === 0) return undefined;
  return accumulateMetrics(found.labels, takeScores(scores, found.rows), model.positive);
}
