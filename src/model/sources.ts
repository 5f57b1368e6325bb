import { type FeaturePlan, sourcesOf } from './feature-steps.js';

/** The input and derived columns that a plan reads, each once. */
export function sourceColumns(plan: FeaturePlan): string[] {
  return [...new Set(plan.steps.flatMap((step) => ('column' in step ? [step.column] : [])))];
}

export interface FeatureSources {
  /** The user's columns that stand behind some feature. */
  columns: string[];
  /** Shape [features]: the positions in `columns` that each is made from. An interaction has several. */
  ofFeature: number[][];
}

export function featureSources(plan: FeaturePlan): FeatureSources {
  const ofStep: string[][] = [];
  for (const step of plan.steps) {
    ofStep.push('column' in step ? [step.column] : [...new Set(sourcesOf(step).flatMap((i) => ofStep[i]))]);
  }
  const names = plan.outputs.map(({ name, step }) => (ofStep[step].length > 0 ? ofStep[step] : [name]));
  const columns = [...new Set(names.flat())];
  const positions = new Map(columns.map((name, i) => [name, i]));
  return { columns, ofFeature: names.map((some) => some.map((name) => positions.get(name) as number)) };
}
