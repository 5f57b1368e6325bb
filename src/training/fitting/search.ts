import { LIMITS } from '../../base/limits.js';
import { countRows } from '../../dataset/findings.js';
import { mergeTasks, surveyData } from '../../dataset/manifest.js';
import { loadPlan } from '../../dataset/plan.js';
import { putJson, type Work } from '../../dataset/work-files.js';
import { laySearch, type Search } from './layout.js';
import { leakWarnings } from './leaks.js';
import { checkMemory } from './memory.js';

/** An estimate refuses a job only if it would fail with this share of the rows too. */
const ESTIMATE_LEEWAY = 0.7;

/** From a few prepared tasks spread over the data, refuses early a job that is plainly too large. */
export async function estimateSize(work: Work, tasks: readonly number[], taskCount: number): Promise<void> {
  const { job, columns } = await loadPlan(work);
  const { tally } = await mergeTasks(work, tasks);
  const { training, holdout } = countRows(tally);
  const scale = taskCount / tasks.length;
  const classes = tally.levels.get(columns.label)?.size ?? 0;
  // With too many classes, the survey has the better message.
  if (classes > LIMITS.classes) return;
  const size = {
    training: training * scale,
    scored: holdout * scale,
    features: columns.terms.length,
    classes,
  };
  checkMemory(job, size, work.environment, ESTIMATE_LEEWAY);
}

/** The step between preparing and fitting: it surveys the prepared rows, and says what is to be fitted. */
export async function planSearch(work: Work, taskCount: number): Promise<Search> {
  const survey = await surveyData(work, taskCount);
  const data = { work, plan: await loadPlan(work), survey };
  const search = laySearch(data);
  await putJson(work, 'survey', { ...survey, warnings: [...survey.warnings, ...(await leakWarnings(data))] });
  return search;
}
