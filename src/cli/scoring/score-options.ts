import { readFile } from 'node:fs/promises';
import { UserError } from '../../base/errors.js';
import { checked } from '../../base/schema-issues.js';
import { quote } from '../../base/words.js';
import type { Job } from '../../job/job.js';
import { readOptionsSchema } from '../../job/read-options.js';
import { optionsOfJob, type PassOptions, passOptionsSchema } from '../../scoring/pass/options.js';
import { findJob } from '../../store/jobs.js';
import type { Store } from '../../store/store.js';
import type { CommonOptions } from '../context.js';

export interface ScoreFlags extends CommonOptions {
  out?: string;
  receipt?: string;
  rejects?: string;
  job?: string;
  read?: string[];
  reasons?: number;
  maxRejects?: number;
}

/** The flags over the job: the one that --job names, else the stored one of the first model's name, if any. */
export async function passOptions(flags: ScoreFlags, store: Store, modelName: string): Promise<PassOptions> {
  const ofJob = optionsOfJob(flags.job ? await jobFile(flags.job) : await findJob(store, modelName));
  const { reasons = ofJob.reasons, maxRejects = ofJob.maxRejects } = flags;
  const read = checked(readOptionsSchema, Object.fromEntries((flags.read ?? []).map(readOption)), '--read');
  return checked(
    passOptionsSchema,
    { ...ofJob, reasons, maxRejects, read: { ...ofJob.read, ...read } },
    'The options',
  );
}

async function jobFile(path: string): Promise<Job> {
  const bytes = await readFile(path).catch(() => {
    throw new UserError(`There is no job file ${quote(path, 200)}. Check its path.`, 'not-found');
  });
  return (await import('../../job/parse.js')).parseJob(bytes, path);
}

function readOption(text: string): [string, string | string[]] {
  const [, key, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!key) throw new UserError(`--read ${quote(text)} has no "=". Write KEY=VALUE, as in decimal=,`);
  const isList = readOptionsSchema.safeParse({ [key]: ['a'] }).success;
  return [key, isList ? value.split(',') : value.replace(/^\\t$/, '\t')];
}
