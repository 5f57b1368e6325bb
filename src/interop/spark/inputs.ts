// The file's columns and the derivations behind an imported model's features and label.
import { UserError } from '../../base/errors.js';
import type { Model } from '../../model/model.js';
import { matchName } from '../../table/column-names.js';
import { columnsUsedBy } from '../../table/sql/expressions.js';
import { neededFor } from '../../table/sql/needs.js';
import type { ColumnSpec } from '../../table/table.js';
import type { Description } from './features-file.js';
import type { Column } from './frame.js';
import type { Pipeline } from './pipeline.js';
import { Plan } from './plan.js';
import { translateCategories } from './sql/translate.js';

/** What the plan reads, with the features file's own derivations put in front of it. */
export async function columnsBehind(plan: Plan): Promise<Pick<Model, 'inputs' | 'derive'>> {
  // Our SQL has limits of its own, which must refuse now rather than at the first file.
  for (const { sql } of plan.derive) await columnsUsedBy(sql);
  const { derive, types } = plan.description;
  if (derive.length === 0) return { inputs: plan.inputs, derive: plan.derive };
  const made: string[] = [];
  const available: ColumnSpec[] = plan.inputs.filter(({ name }) =>
    derive.every((step) => step.name !== name),
  );
  for (const step of derive) {
    for (const name of await columnsUsedBy(step.sql)) {
      const isKnown = matchName(name, [...made, ...available.map((spec) => spec.name)]).length > 0;
      if (!isKnown) available.push({ name, type: types.get(name) ?? 'number' });
    }
    made.push(step.name);
  }
  const needs = await neededFor(
    plan.inputs.map(({ name }) => name),
    derive,
    available,
  );
  return { inputs: needs.inputs, derive: [...needs.derive, ...plan.derive] };
}

/** How to get the label from a file, for evaluation. Nothing where Spark's stages leave that unclear. */
export async function describeLabel(pipeline: Pipeline, description: Description): Promise<Model['label']> {
  const given: Column | undefined = description.label
    ? { kind: 'input', name: description.label, sources: [] }
    : undefined;
  const { label, classNames, frame, predictor } = pipeline;
  const indexed = label?.kind === 'number' && predictor.classCount > 0 ? label.indexed : undefined;
  const isRenamed = (description.classes ?? classNames)?.some((name, i) => name !== indexed?.labels[i]);
  const column = given ?? (isRenamed ? undefined : (indexed?.column ?? label));
  if (!column) return undefined;

  const plan = new Plan(description, frame.inputNames);
  const type = indexed || (given && predictor.classCount > 0) ? 'text' : 'number';
  let { name } = column;
  try {
    if (column.kind === 'input') plan.read(name, type);
    else name = plan.derived(name, translateCategories(column, plan, type).sql);
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
  return { name, ...(await columnsBehind(plan)) };
}
