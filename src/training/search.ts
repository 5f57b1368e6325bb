import { LIMITS } from '../base/limits.js';
import { quote } from '../base/words.js';
import { type Dataset, featuresOf, sampleOf } from '../dataset/dataset.js';
import { countRows } from '../dataset/findings.js';
import { buildManifest, manifestFile, mergeTasks } from '../dataset/manifest.js';
import { planFile } from '../dataset/plan.js';
import { HOLDOUT, trainingFolds } from '../dataset/splits.js';
import type { Work } from '../dataset/work-files.js';
import { explainedShare, SUSPECT_SHARE } from '../features/leaks.js';
import { layOutSearch, type Search } from './fitting/layout.js';
import { checkMemory } from './fitting/memory.js';

/** An estimate refuses a job only if it would fail with this share of the rows too. */
const ESTIMATE_LEEWAY = 0.7;
const LEAK_SAMPLE_ROWS = 10_000;
const MIN_LEAK_ROWS = 30;

/** From a few prepared tasks spread over the data, refuses early a job that is plainly too large. */
export async function estimateSize(work: Work, tasks: readonly number[], taskCount: number): Promise<void> {
  const plan = await planFile.readCached(work);
  const { job, columns } = plan;
  const { counts } = await mergeTasks(work, tasks);
  const { training, holdout } = countRows(counts, plan);
  const scale = taskCount / tasks.length;
  const classes = counts.levels.get(columns.label)?.size ?? 0;
  // With too many classes, the manifest has the better message.
  if (classes > LIMITS.classes) return;
  const size = {
    training: training * scale,
    scored: holdout * scale,
    features: columns.terms.length,
    classes,
  };
  checkMemory(job, size, work.environment, ESTIMATE_LEEWAY);
}

/** The step between preparing and fitting: it writes the manifest, and says what is to be fitted. */
export async function planSearch(work: Work, taskCount: number): Promise<Search> {
  const manifest = await buildManifest(work, taskCount);
  const data = { work, plan: await planFile.readCached(work), manifest };
  const search = layOutSearch(data);
  await manifestFile.write(work, {
    ...manifest,
    warnings: [...manifest.warnings, ...(await leakWarnings(data))],
  });
  return search;
}

/** A warning for each column that nearly decides the label by itself. */
async function leakWarnings(data: Dataset): Promise<string[]> {
  const { plan, manifest } = data;
  if (manifest.rows.training < MIN_LEAK_ROWS) return [];
  const folds = trainingFolds(plan.job, HOLDOUT);
  const names = [...new Set(manifest.terms.flat())];
  const alone = names.map((name) => [name]);
  const features = featuresOf(data, HOLDOUT, alone);
  const { matrix, labels } = await sampleOf(data, features, folds, LEAK_SAMPLE_ROWS);
  return names.flatMap((name, i) => {
    const share = explainedShare(matrix.columns[i], matrix.categories[i] !== undefined, labels);
    if (!(share >= SUSPECT_SHARE[plan.job.task])) return [];
    return `${quote(name)} nearly decides the label ${quote(plan.columns.label)}: alone, it explains ${Math.round(100 * share)}% of it. If it gives the label away, or is not known when you predict, leave it out of "features".`;
  });
}
