import { quote } from '../../base/words.js';
import { type Dataset, featuresOf, sampleOf } from '../../dataset/dataset.js';
import { HOLDOUT, trainingParts } from '../../dataset/splits.js';
import { explainedShare, SUSPECT_SHARE } from '../../features/leaks.js';

const SAMPLE_ROWS = 10_000;
const FEWEST_ROWS = 30;

/** A warning for each column that nearly decides the label by itself. */
export async function leakWarnings(data: Dataset): Promise<string[]> {
  const { plan, survey } = data;
  if (survey.rows.training < FEWEST_ROWS) return [];
  const parts = trainingParts(plan.job.tuning, HOLDOUT);
  const names = [...new Set(survey.terms.flat())];
  const features = featuresOf(
    data,
    HOLDOUT,
    names.map((name) => [name]),
  );
  const { matrix, labels } = await sampleOf(data, features, parts, SAMPLE_ROWS);
  return names.flatMap((name, i) => {
    const share = explainedShare(matrix.columns[i], matrix.categories[i] !== undefined, labels);
    if (!(share >= SUSPECT_SHARE[plan.job.task])) return [];
    return `${quote(name)} nearly decides the label ${quote(plan.columns.label)}: alone, it explains ${Math.round(100 * share)}% of it. If it gives the label away, or is not known when you predict, leave it out of "features".`;
  });
}
