// Fits a group of candidates on the prepared rows, and scores them on a fold.

import { availableCores } from '../../base/cores.js';
import { type Dataset, featuresOf, rowCountOf } from '../../dataset/dataset.js';
import { withoutClassWeights } from '../../dataset/labels.js';
import { trainingFolds } from '../../dataset/splits.js';
import type { Contender } from '../../evaluate/compare.js';
import { measure } from '../../evaluate/metrics.js';
import { type Fitted, fittedFrom, isLinear, type TreeCandidate } from '../../learn/shared-fits.js';
import type { Fit } from '../inputs.js';
import { atJobThreshold, saveValidationScores } from './calibrate.js';
import { candidatesOf } from './layout.js';
import { passesOver, scorePass } from './passes.js';
import { treesOf } from './trees.js';

/** A candidate's score on one fold: null where the fold leaves it undefined, or the reason why there is none. */
export type FoldScore = number | null | string;

export const OVERFLOW =
  'its scores overflow. Scale down the largest values in "derive", or filter them out in "where".';

export const overflows = ({ scores }: Contender): boolean => !scores.prediction.every(Number.isFinite);

/** Fits on the other folds and scores the fit's own, for each candidate that is to be scored. */
export async function validateFit(data: Dataset, fit: Fit, isLast: boolean): Promise<FoldScore[]> {
  const { plan, manifest } = data;
  const { scored: wanted = [...fit.candidates.keys()] } = fit;
  const rowCount = rowCountOf(manifest, [fit.split]);
  if (rowCount === 0 || rowCountOf(manifest, trainingFolds(plan.job, fit.split)) === 0)
    return wanted.map(() => null);
  const passes = passesOver(data, featuresOf(data, fit.split), [fit.split]);
  const found: FoldScore[] = [];
  // Cores fall idle beside a batch's last fit. A forest's threads never wait for each other, so it can take them up.
  const takesAll = isLast && candidatesOf(data, fit)[0].algorithm === 'random-forest';
  const work = takesAll ? { ...data.work, threads: availableCores() } : data.work;
  let position = 0;
  for await (const { predictor } of fitCandidates({ ...data, work }, fit)) {
    if (!wanted.includes(position++)) continue;
    const scored = await scorePass(passes(), predictor, rowCount, manifest.model.classes?.length ?? 0);
    const natural = { ...scored, labels: withoutClassWeights(scored.labels, manifest) };
    await saveValidationScores(data, fit, fit.candidates[position - 1], natural);
    // Class weights are part of the loss. Other metrics describe new rows.
    const { labels, scores } = manifest.metric === 'logLoss' ? scored : atJobThreshold(plan.job, natural);
    const score = measure(labels, scores)[manifest.metric] ?? null;
    found.push(overflows(scored) || !Number.isFinite(score ?? 0) ? OVERFLOW : score);
  }
  return found;
}

/** A model for each of the fit's candidates, in order, and one at a time. */
export async function* fitCandidates(data: Dataset, fit: Fit): AsyncGenerator<Fitted, void> {
  const candidates = candidatesOf(data, fit);
  if (candidates.every(isLinear)) {
    yield* await (await import('./linear.js')).fitLinear(data, fit);
    return;
  }
  const growth = await treesOf(data, fit);
  for (const candidate of candidates as TreeCandidate[])
    yield fittedFrom(growth, candidate, data.manifest.model.classes?.length ?? 0);
}
