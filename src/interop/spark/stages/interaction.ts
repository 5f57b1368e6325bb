import { z } from 'zod';
import { compressed, isVector, numberOf, vectorOf } from '../columns.js';
import type { Column, Slot } from '../frame.js';
import type { Plan } from '../plan.js';
import { oneHot } from './encoders.js';
import { type ImportStage, verdict } from './shared.js';

/** Every product of one element from each column. */
export const interaction: ImportStage = (stage, frame) => {
  const params = stage.params({ inputCols: z.array(z.string()).min(1), outputCol: z.string() });
  const inputs = params.inputCols.map((name) => frame.read(name, stage));
  frame.setVector(params.outputCol, inputs, (plan) => {
    // From the last column to the first, as Spark multiplies.
    const products = inputs
      .map((input) => factorsOf(input, plan))
      .reduceRight((later, factors) =>
        factors.flatMap((first) =>
          later.map((rest) => ({
            step: plan.add({ op: 'product', from: [rest.step, first.step] }),
            title: `${first.title}:${rest.title}`,
            name: `${first.name}:${rest.name}`,
          })),
        ),
      );
    return compressed(
      products.map(({ step, title, name }) => ({ step, title, name })),
      plan,
    );
  });
};

function factorsOf(input: Column, plan: Plan): Slot[] {
  if (!isVector(input, plan)) return encoded(numberOf(input, plan), input.name, plan);
  const { slots, isSparse, unindexed = slots } = vectorOf(input, plan);
  return slots.flatMap((slot, i) => {
    const [first, ...others] = encoded(slot, `${input.name}_${slot.name ?? i}`, plan);
    if (others.length === 0 || isSparse === undefined) return [first, ...others];
    // Spark passes over the zeros of a sparse vector, so there the first category sets no indicator.
    const isZero = plan.add({ op: 'indicator', from: unindexed[i].step, equals: 0 });
    const isAbsent = plan.add({ op: 'product', from: [isZero, isSparse] });
    const isHeld = plan.add({ op: 'indicator', from: isAbsent, equals: 0 });
    return [{ ...first, step: plan.add({ op: 'product', from: [first.step, isHeld] }) }, ...others];
  });
}

/** A nominal element counts as an indicator for each of its levels. */
function encoded(slot: Slot, name: string, plan: Plan): Slot[] {
  const { step, levels = [] } = slot;
  const isNominal = levels.length > 1;
  const mayOverflow = isNominal && (plan.categoryCount(step) ?? Infinity) > levels.length;
  const reason = `a missing or invalid value, ${verdict('Interaction')}`;
  plan.require(step, reason, mayOverflow ? { min: 0, max: levels.length - 1 } : undefined);
  if (!isNominal) return [{ ...slot, name }];
  return oneHot(slot, levels, plan).map((hot) => ({ ...hot, name: `${name}_${hot.name}` }));
}
