import { loadPlan } from '../data/plan.js';
import { surveyData } from '../data/survey.js';
import { putJson, type Work } from '../work.js';
import { laySearch, type Search } from './layout.js';
import { leakWarnings } from './leaks.js';

/** The step between preparing and fitting: it surveys the prepared rows, and says what is to be fitted. */
export async function planSearch(work: Work, taskCount: number): Promise<Search> {
  const survey = await surveyData(work, taskCount);
  const data = { work, plan: await loadPlan(work), survey };
  const search = laySearch(data);
  await putJson(work, 'survey', { ...survey, warnings: [...survey.warnings, ...(await leakWarnings(data))] });
  return search;
}
