import type { FeaturePlan, FeatureStep } from '../model/feature-steps.js';
import { asText, categoryKey } from '../table/categories.js';
import { type Column, columnOf, MISSING_CODE, type RowProblems, type Table } from '../table/table.js';
import type { FeatureMatrix } from './matrix.js';

export interface AppliedFeatures {
  matrix: FeatureMatrix;
  /** Rows that a step refuses. */
  problems: RowProblems;
  /** By column, how many cells held a category that training never saw. */
  unseen: Map<string, number>;
}

const indexes = new WeakMap<readonly string[], Map<string, number>>();

/** Runs a plan's fitted steps. It learns nothing, so a row's features never depend on the other rows. */
export function applyFeatures(plan: FeaturePlan, table: Table): AppliedFeatures {
  const done: Float64Array[] = [];
  const unseen = new Map<string, number>();
  for (const step of plan.steps) done.push(applyStep(step, table, done, unseen));
  const columns = plan.outputs.map((output) => done[output.step]);
  const categories = plan.outputs.map((output) => output.categories);
  return { matrix: { rowCount: table.rowCount, columns, categories }, problems: new Map(), unseen };
}

function applyStep(
  step: FeatureStep,
  table: Table,
  done: Float64Array[],
  unseen: Map<string, number>,
): Float64Array {
  switch (step.op) {
    case 'column': {
      const column = columnOf(table, step.column);
      if (column.type === 'text') throw new Error(`${step.column} is text where a number was planned.`);
      return column.values;
    }
    case 'index': {
      const { values, unseenCount } = indexColumn(columnOf(table, step.column), step.levels);
      if (unseenCount > 0) unseen.set(step.column, unseenCount);
      return values;
    }
    case 'impute':
      return done[step.from].map((value) => (Number.isNaN(value) ? step.value : value));
    case 'indicator':
      return done[step.from].map((value) => Number(value === step.equals));
    case 'product':
      return step.from
        .map((i) => done[i])
        .reduce((product, factor) => product.map((value, row) => value * factor[row]));
  }
}

/** Each cell's position in `levels`: NaN where it is missing or not among them. */
export function indexColumn(
  column: Column,
  levels: readonly string[],
): { values: Float64Array; unseenCount: number } {
  const index = indexOfLevels(levels);
  const { codes, levels: found } = asText(column);
  const positions = Float64Array.from(
    found,
    (text) => index.get(text) ?? index.get(categoryKey(text)) ?? Number.NaN,
  );
  const values = new Float64Array(codes.length);
  let unseenCount = 0;
  for (let row = 0; row < codes.length; row++) {
    const code = codes[row];
    values[row] = code === MISSING_CODE ? Number.NaN : positions[code];
    if (code !== MISSING_CODE && Number.isNaN(values[row])) unseenCount++;
  }
  return { values, unseenCount };
}

function indexOfLevels(levels: readonly string[]): Map<string, number> {
  let index = indexes.get(levels);
  if (!index) {
    // Exact spellings are set last, so that they win where an imported model keeps both `1` and `1.0`.
    index = new Map(levels.map((level, i) => [categoryKey(level), i]));
    for (const [i, level] of levels.entries()) index.set(level, i);
    indexes.set(levels, index);
  }
  return index;
}
