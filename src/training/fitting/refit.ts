// The final fit of an entry's best candidate: on all training rows, measured on the holdout, made a whole model.
import { UserError } from '../../base/errors.js';
import { takeAll } from '../../dataset/chunk.js';
import { blocksOf, type Dataset, featuresOf, loadChunk, sampleOf } from '../../dataset/dataset.js';
import { HOLDOUT } from '../../dataset/splits.js';
import { putJson } from '../../dataset/work-files.js';
import { type Comparison, compareWithConstant } from '../../evaluate/compare.js';
import { type Diagnostics, diagnose } from '../../evaluate/diagnostics.js';
import { fitBaseline } from '../../evaluate/drift.js';
import { featureImportance, type Importance } from '../../evaluate/importance.js';
import type { Fitted } from '../../learn/fit.js';
import { MODEL_FORMAT_VERSION, type Model, modelSchema } from '../../model/model.js';
import { scoreTable } from '../../predict/scorer.js';
import type { Table } from '../../table/table.js';
import type { Fit } from '../inputs.js';
import { fitCandidates } from './fit.js';
import { candidatesOf } from './layout.js';
import { scorePass } from './passes.js';
import { OVERFLOW, overflows } from './validate.js';

const BASELINE_ROWS = 20_000;
/** Scores of training rows are too sure, so the baseline comes from the holdout where that is large enough. */
const FEWEST_BASELINE_ROWS = 5000;

/** The work file `finalists/<entry>`. */
export interface Finalist {
  model: Model;
  history: number[];
  importance: Importance[];
  /** These two need a holdout. */
  diagnostics?: Diagnostics;
  againstConstant?: Comparison;
}

export async function refit(data: Dataset, fit: Fit): Promise<void> {
  const { work, plan, survey } = data;
  const { predictor, history } = (await fitCandidates(data, fit).next()).value as Fitted;
  const [{ algorithm, params }] = candidatesOf(data, fit);
  const { task, read, where, seed, sample, holdout } = plan.job;
  const features = featuresOf(data, HOLDOUT);
  const rows = { seed, sample, holdout, files: survey.files };
  const model: Model = {
    formatVersion: MODEL_FORMAT_VERSION,
    task,
    read,
    ...survey.model,
    features,
    predictor,
    training: { algorithm, params, where, rowCount: survey.rows.training, rows },
  };
  // JSON has no NaN, so a model with one would be stored but never load.
  if (!modelSchema.shape.predictor.safeParse(predictor).success) throw new UserError(OVERFLOW);

  const parts = survey.rows.holdout >= FEWEST_BASELINE_ROWS ? [HOLDOUT] : [...survey.parts.keys()];
  const typical = await sampleOf(data, features, parts, BASELINE_ROWS);
  const unfiltered = where ? takeAll(await loadChunk(work, 'unfiltered.arrow')) : undefined;
  // Prepared rows have their derived columns, and no longer the inputs behind them.
  const score = (table: Table) => scoreTable({ ...model, derive: [] }, table);
  model.baseline = fitBaseline(model, await score(typical.table), unfiltered && (await score(unfiltered)));

  const finalist: Finalist = { model, history, importance: featureImportance(model, typical.matrix) };
  if (survey.rows.holdout > 0) {
    const held = await scoreHoldout(data, model);
    if (overflows(held)) throw new UserError(OVERFLOW);
    finalist.diagnostics = diagnose(held.labels, held.scores);
    finalist.againstConstant = compareWithConstant(held);
  }
  await putJson(work, `finalists/${fit.entry}`, finalist);
}

export function scoreHoldout(data: Dataset, { features, predictor, classes }: Model) {
  return scorePass(
    blocksOf(data, features, [HOLDOUT]),
    predictor,
    data.survey.rows.holdout,
    classes?.length ?? 0,
  );
}
