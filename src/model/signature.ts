import { z } from 'zod';
import { COLUMN_TYPES } from '../table/table.js';
import type { Model } from './model.js';

const CATEGORIES_SHOWN = 50;

/** What a caller must know of a model to send it rows. */
export const signatureSchema = z.object({
  task: z.enum(['regression', 'classification']),
  label: z.string().optional(),
  classes: z.array(z.string()).optional(),
  positive: z.string().optional().describe('Of two classes, the one whose probability is reported.'),
  inputs: z.array(
    z.object({
      name: z.string(),
      type: z.enum(COLUMN_TYPES),
      categories: z.array(z.string()).optional().describe('The commonest that training saw.'),
    }),
  ),
});
export type Signature = z.infer<typeof signatureSchema>;

export function signatureOf({ task, label, classes, positive = 1, inputs, features }: Model): Signature {
  const levels = new Map(
    features.steps.flatMap((step) =>
      step.op === 'index' && step.levels.length > 0 ? [[step.column, step.levels]] : [],
    ),
  );
  return {
    task,
    label: label?.name,
    classes,
    positive: classes?.length === 2 ? classes[positive] : undefined,
    inputs: inputs.map((input) => ({
      ...input,
      categories: levels.get(input.name)?.slice(0, CATEGORIES_SHOWN),
    })),
  };
}
