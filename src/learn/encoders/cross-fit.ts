import { applyFeatures } from '../../features/apply.js';
import type { FeatureMatrix, Labels } from '../../features/matrix.js';
import type { FeaturePlan } from '../../model/feature-steps.js';
import { asText } from '../../table/categories.js';
import { columnOf, type Table, takeRows } from '../../table/table.js';
import { INNER_FOLDS, NO_FOLD, targetsOf } from './encoder.js';
import { targetEncoders } from './target-encoder.js';
import { textEncoder } from './text-encoder.js';

export interface EncoderRows {
  table: Table;
  labels: Labels;
  classes: readonly string[] | undefined;
  /** Shape [rowCount]: each row's inner fold. */
  folds: Uint8Array;
}

/** Shape [inner folds + 1]: `base` with the encoders as fitted without each fold. The last, at NO_FOLD, is the model's. */
export function crossFit(
  base: FeaturePlan,
  { table, labels, classes, folds }: EncoderRows,
  { text, targetEncoding }: { text: readonly string[]; targetEncoding: boolean },
): FeaturePlan[] {
  const rows = { targets: targetsOf(labels, classes), folds, isClass: classes !== undefined };
  const encoders = [
    ...text.map((name) => textEncoder(name, asText(columnOf(table, name)), rows)),
    ...(targetEncoding ? targetEncoders(base, applyFeatures(base, table).matrix, rows) : []),
  ];
  return Array.from({ length: INNER_FOLDS + 1 }, (_, without) => {
    if (encoders.length === 0) return base;
    const plan = { ...base, steps: [...base.steps], outputs: [...base.outputs] };
    for (const encoder of encoders) encoder(plan, without);
    return plan;
  });
}

/** Each row's features by the plan at its position in `folds`. */
export function applyCrossFitted(plans: FeaturePlan[], table: Table, folds: Uint8Array): FeatureMatrix {
  const { outputs, offset } = plans[NO_FOLD];
  const column = () => new Float64Array(table.rowCount);
  const [columns, offsets] = [outputs.map(column), offset === undefined ? undefined : column()];
  for (const [fold, plan] of plans.entries()) {
    const rows = new Uint32Array(folds.length).map((_, row) => row).filter((row) => folds[row] === fold);
    if (rows.length === 0) continue;
    const { matrix } = applyFeatures(plan, takeRows(table, rows));
    const scatter = (values: Float64Array, target: Float64Array) => {
      for (let i = 0; i < rows.length; i++) target[rows[i]] = values[i];
    };
    for (const [feature, values] of matrix.columns.entries()) scatter(values, columns[feature]);
    if (matrix.offsets && offsets) scatter(matrix.offsets, offsets);
  }
  return {
    rowCount: table.rowCount,
    columns,
    categories: outputs.map(({ categories }) => categories),
    offsets,
  };
}
