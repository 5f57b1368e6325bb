// A frame's column as a stage needs it: a number, a vector or a category.
import { UserError } from '../../base/errors.js';
import { quote } from '../../base/words.js';
import { describedVector } from './described-vector.js';
import type { Column, Slot, Vector } from './frame.js';
import type { Plan } from './plan.js';
import { translateColumn } from './sql/translate.js';

export function numberOf(column: Column, plan: Plan): Slot {
  if (column.kind === 'number') return column.slot(plan);
  const isPlain = column.kind === 'input' && plan.read(column.name, 'number') !== 'text';
  const name = isPlain ? column.name : plan.derived(column.name, translateColumn(column, plan, 'number').sql);
  return { step: plan.add({ op: 'column', column: name }), title: column.name };
}

export const isVector = (column: Column, plan: Plan): boolean =>
  column.kind === 'vector' || (column.kind === 'input' && column.name === plan.description.vector);

export function vectorOf(column: Column, plan: Plan): Vector {
  if (column.kind === 'vector') return column.vector(plan);
  if (column.kind === 'input') return describedVector(column.name, plan);
  throw new UserError(`The model takes ${quote(column.name)} for a vector, but no stage makes it one.`);
}

/** Spark holds an assembled vector in whichever form is smaller: sparse when 1.5 * (nonzeros + 1) < size. */
export function compressed(slots: Slot[], plan: Plan): Vector {
  if (slots.length < 2) return { slots };
  const zeros = slots.map(({ step }) => plan.add({ op: 'indicator', from: step, equals: 0 }));
  const from = plan.add({ op: 'sum', from: zeros });
  return { slots, isSparse: plan.add({ op: 'above', from, threshold: slots.length / 3 + 1 }) };
}

/** A step that turns each key into its value. Where a key recurs, the last one holds. */
export function lookUp(from: number, pairs: [key: number, value: number][], plan: Plan): number {
  const sorted = [...new Map(pairs)].filter(([key]) => Number.isFinite(key)).sort(([a], [b]) => a - b);
  return plan.add({
    op: 'lookup',
    from,
    keys: sorted.map(([key]) => key),
    values: sorted.map(([, to]) => to),
  });
}

/** `0`, `1`, ... as the names of levels that have no others. */
export const numbered = (count: number): string[] => Array.from({ length: count }, (_, i) => String(i));
