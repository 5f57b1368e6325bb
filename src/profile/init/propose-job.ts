// The job that `init` and the dashboard propose for some files.
import type { Job } from '../../job/job.js';
import type { DataContext, DataFile } from '../../store/data-files.js';
import { inferJob } from './infer-job.js';
import { jobText } from './job-text.js';
import { sampleFiles } from './sample-files.js';

interface Wanted {
  name: string;
  /** As the job file shall name the files. */
  data: string;
  label: string;
  task?: Job['task'];
  schemaUrl?: string;
}

export async function proposeJob(files: DataFile[], wanted: Wanted, context: DataContext) {
  const { sample, label, missingWords, codes, unread } = await sampleFiles(files, wanted.label, context);
  const job = await inferJob(sample, label, wanted.task);
  job.categorical.push(...codes.filter((code) => !job.leftOut.some((column) => column.name === code)));
  job.leftOut.push(...unread);
  return { job, text: jobText({ ...wanted, ...job, missingWords }) };
}
