import { z } from 'zod';
import { quote } from '../../../base/words.js';
import { compressed, isVector, numberOf, vectorOf } from '../columns.js';
import type { Slot } from '../frame.js';
import { refusal } from '../saved/stage.js';
import { handleInvalid } from '../saved/values.js';
import { assertWidth, columnPairs, entryOf, type ImportStage, skipRows, verdict } from './shared.js';

export const vectorAssembler: ImportStage = (stage, frame) => {
  const params = stage.params({ inputCols: z.array(z.string()), outputCol: z.string(), handleInvalid });
  const inputs = params.inputCols.map((name) => frame.read(name, stage));
  const column = frame.setVector(params.outputCol, inputs, (plan) => {
    const slots = inputs.flatMap((input, position): Slot[] => {
      const name = params.inputCols[position];
      // Spark does not look for NaN inside a vector.
      if (isVector(input, plan))
        return vectorOf(input, plan).slots.map((slot, i) => ({ ...slot, name: `${name}_${slot.name ?? i}` }));
      const slot = numberOf(input, plan);
      if (params.handleInvalid !== 'keep')
        plan.require(slot.step, `a missing value, ${verdict('VectorAssembler', params.handleInvalid)}`);
      return [{ ...slot, name }];
    });
    return compressed(slots, plan);
  });
  if (params.handleInvalid === 'skip') skipRows(stage, frame, column, column.vector);
};

export const vectorSlicer: ImportStage = (stage, frame) => {
  const { indices, names } = stage.params({
    indices: z.array(z.int()).default([]),
    names: z.array(z.string()).default([]),
  });
  const [{ input, output }] = columnPairs(stage, frame);
  frame.setVector(output, [input], (plan) => {
    const { slots, isSparse } = vectorOf(input, plan);
    const named = names.map((name) => {
      const slot = slots.findLast((candidate) => candidate.name === name);
      if (!slot)
        throw refusal(stage, `picks ${quote(name)}, but no element has that name. Slice by position.`);
      return slot;
    });
    return { slots: [...indices.map((i) => entryOf(stage, slots, i)), ...named], isSparse };
  });
};

export const vectorSizeHint: ImportStage = (stage, frame) => {
  const params = stage.params({
    inputCol: z.string(),
    size: z.int(),
    handleInvalid: z.enum(['error', 'skip', 'optimistic']).default('error'),
  });
  const input = frame.read(params.inputCol, stage);
  frame.setVector(params.inputCol, [input], (plan) => {
    const vector = vectorOf(input, plan);
    assertWidth(stage, vector.slots, params.size);
    return vector;
  });
};

/** ChiSqSelector and its successors, which all save the positions that they keep. */
export const selector: ImportStage = async (stage, frame) => {
  const { featuresCol, outputCol } = stage.params({ featuresCol: z.string(), outputCol: z.string() });
  const { selectedFeatures } = await stage.data(z.object({ selectedFeatures: z.array(z.int()) }));
  const input = frame.read(featuresCol, stage);
  frame.setVector(outputCol, [input], (plan) => {
    const { slots, isSparse } = vectorOf(input, plan);
    return {
      slots: selectedFeatures.toSorted((a, b) => a - b).map((i) => entryOf(stage, slots, i)),
      isSparse,
    };
  });
};

/** Inside an RFormula, it takes the names of temporary columns out of the elements' names. */
export const attributeRewriter: ImportStage = async (stage, frame) => {
  const { vectorCol, prefixesToRewrite } = await stage.data(
    z.object({
      vectorCol: z.string(),
      prefixesToRewrite: z.array(z.object({ key: z.string(), value: z.string() })),
    }),
  );
  const input = frame.read(vectorCol, stage);
  const rewrite = (name: string) =>
    prefixesToRewrite.reduce((text, { key, value }) => text.split(key).join(value), name);
  frame.setVector(vectorCol, [input], (plan) => {
    const { slots, isSparse } = vectorOf(input, plan);
    return { slots: slots.map((slot) => ({ ...slot, name: slot.name && rewrite(slot.name) })), isSparse };
  });
};
