import { availableParallelism } from 'node:os';
import { type Dataset, featuresOf, rowCountOf } from '../../dataset/dataset.js';
import { trainingParts } from '../../dataset/splits.js';
import type { Contender } from '../../evaluate/compare.js';
import { measure } from '../../evaluate/metrics.js';
import type { Fit } from '../inputs.js';
import { fitCandidates } from './fit.js';
import { candidatesOf } from './layout.js';
import { passesOver, scorePass } from './passes.js';

/** A candidate's score on one fold: null where the fold leaves it undefined, or the reason why there is none. */
export type FoldScore = number | null | string;

export const OVERFLOW =
  'its scores overflow. Scale down the largest values in "derive", or filter them out in "where".';

export const overflows = ({ scores }: Contender): boolean => !scores.prediction.every(Number.isFinite);

/** Fits on the other folds and scores the fit's own, for each candidate that is to be scored. */
export async function validateFit(data: Dataset, fit: Fit, isLast: boolean): Promise<FoldScore[]> {
  const { plan, survey } = data;
  const { scored: wanted = [...fit.candidates.keys()] } = fit;
  const rowCount = rowCountOf(survey, [fit.split]);
  if (rowCount === 0 || rowCountOf(survey, trainingParts(plan.job.tuning, fit.split)) === 0)
    return wanted.map(() => null);
  const passes = passesOver(data, featuresOf(data, fit.split), [fit.split]);
  const found: FoldScore[] = [];
  // Cores fall idle beside a batch's last fit. A forest's threads never wait for each other, so it can take them up.
  const takesAll = isLast && candidatesOf(data, fit)[0].algorithm === 'random-forest';
  const work = takesAll ? { ...data.work, threads: availableParallelism() } : data.work;
  let position = 0;
  for await (const { predictor } of fitCandidates({ ...data, work }, fit)) {
    if (!wanted.includes(position++)) continue;
    const scored = await scorePass(passes(), predictor, rowCount, survey.model.classes?.length ?? 0);
    const score = measure(scored.labels, scored.scores)[survey.metric] ?? null;
    found.push(overflows(scored) || !Number.isFinite(score ?? 0) ? OVERFLOW : score);
  }
  return found;
}
