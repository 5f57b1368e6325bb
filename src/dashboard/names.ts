import type { JobSummary } from '../api/operations/jobs.js';
import type { ModelOverview } from '../store/overview.js';
import { useResource } from './hooks.js';

/** The jobs and the models, and the names of either: a model can score files without a job file. */
export function useNames() {
  const jobs = useResource<{ jobs: JobSummary[] }>('jobs');
  const models = useResource<{ models: ModelOverview[] }>('models?limit=1');
  const named = [...(jobs.data?.jobs ?? []), ...(models.data?.models ?? [])];
  return { jobs, models, names: [...new Set(named.map(({ name }) => name))].sort() };
}
