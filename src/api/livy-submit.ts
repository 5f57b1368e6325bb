import { z } from 'zod';
import { UserError } from '../base/errors.js';
import { quote, quoteList } from '../base/words.js';
import type { Services } from '../runtime/workflow.js';
import { startScoring } from '../scoring/index.js';
import type { RunRecord } from '../store/runs.js';
import { isStorageUrl, resolveUrl } from '../store/urls.js';
import { startTraining } from '../training/start.js';

/** Other fields, such as `numExecutors` and `conf`, size a cluster. They are accepted and ignored. */
export const livyRequestSchema = z.object({
  file: z.string().describe('A job file of the `jobs` container, such as wasb:///jobs/tips.yaml.'),
  args: z.array(z.string()).nullish().describe('["train"], the default, or ["score", path, ...references].'),
  name: z.string().max(256).nullish(),
  proxyUser: z.string().max(256).nullish(),
});

/** Starts the run that a Livy request asks for. */
export function startLivyRun(
  services: Services,
  { file, args }: z.infer<typeof livyRequestSchema>,
): Promise<RunRecord> {
  const job = jobNameOf(file, services);
  const [word = 'train', path, ...models] = args ?? [];
  const verb = word.replace(/^--/, '');
  if (verb === 'train' && path === undefined) return startTraining(services, job, 'livy');
  if (verb === 'score')
    return startScoring(services, job, { path, models: models.length > 0 ? models : undefined }, 'livy');
  throw new UserError(
    `"args" is ${quoteList(args ?? [])}. Send ["train"], or ["score", a file or folder], followed by any model references.`,
  );
}

function jobNameOf(file: string, { store }: Services): string {
  const key = isStorageUrl(file) ? resolveUrl(file, [store.location]).key : file;
  const [, name] = /^\/?(?:jobs\/)?([^/]+?)(?:\.ya?ml|\.json)?$/.exec(key) ?? [];
  if (name && !/\.(py|jar)$/.test(name)) return name;
  throw new UserError(
    `"file" is ${quote(file, 200)}, which is not a job file of the "jobs" container. Upload the job with "dropscore push", and send wasb:///jobs/NAME.yaml.`,
  );
}
