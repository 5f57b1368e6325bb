import { basename, extname } from 'node:path';
import type { Command } from 'commander';
import { fileSource } from '../../base/byte-source.js';
import { UserError } from '../../base/errors.js';
import { count, quote } from '../../base/words.js';
import { checkName } from '../../job/names.js';
import { inProcessLauncher } from '../../runtime/in-process.js';
import { onBlobArrived, pinIfReady } from '../../scoring/arrivals/arrival.js';
import { arrivalRunId, droppedName, INCOMING } from '../../scoring/keys.js';
import { receiptSchema } from '../../scoring/receipt.js';
import type { Store } from '../../store/store.js';
import { WORKFLOWS } from '../../workflows.js';
import { type CommonOptions, openAppContext, wholeNumber, withCommonOptions } from '../context.js';
import { atomicFile, refuseOverlap, rejectsPathOf } from '../output-file.js';
import { followRun, reportReceipt } from '../scoring-progress.js';

export function define(program: Command): void {
  withCommonOptions(program.command('drop'))
    .summary('upload a file for the app to score, and fetch the result')
    .description(
      'Upload a file to incoming/JOB/, wait until the app has scored it, and fetch the result and any rejects.',
    )
    .argument('<job>', 'a job, or the name of an imported model')
    .argument('<file>', 'the file to score')
    .option('--out <file>', 'save the result here (default: in this folder, under its name in storage)')
    .option('--timeout <seconds>', 'stop waiting after this long; the app goes on', wholeNumber, 1800)
    .addHelpText('after', '\nExample:\n  dropscore drop tip-amount trips.tsv --out scored.tsv')
    .action(dropFile);
}

interface DropFlags extends CommonOptions {
  out?: string;
  timeout: number;
}

async function dropFile(job: string, path: string, flags: DropFlags): Promise<void> {
  const context = await openAppContext(flags);
  const { store } = context;
  const source = await fileSource(path);
  const key = `${INCOMING}${checkName(job, 'job')}/${basename(path)}`;
  if (source.size === 0) throw new UserError(`${quote(path, 200)} is empty, so there is nothing to score.`);
  if (!droppedName(key))
    throw new UserError(
      `${quote(basename(path))} is named like a hidden or temporary file, which is never scored. Rename it.`,
    );
  await refuseOverlap({
    'the input': path,
    '--out': flags.out,
    'The rejects file': flags.out && rejectsPathOf(flags.out),
  });
  // Nobody should wait on a misspelt name, or on a file that will be left alone.
  const ready = await pinIfReady(store, job);
  if ('waitReason' in ready) throw new UserError(ready.waitReason);
  if (ready.since > Date.now())
    throw new UserError(`The job's "score.since" is in the future, so the file would be left alone.`);

  const etag = (await store.put(key, source.stream())) as string;
  // No app watches a folder, so this process does its work.
  if (store.location.kind === 'folder')
    await onBlobArrived({ ...context, launcher: inProcessLauncher(WORKFLOWS, context) }, key);
  const runId = arrivalRunId({ key, etag });
  const deadline = Date.now() + 1000 * flags.timeout;
  const run = await followRun(store, runId, async (run) => {
    if (Date.now() < deadline) return;
    const state = run
      ? `its run ${runId} is still ${run.state}`
      : 'no app has noticed it. Check that one runs on this store';
    throw new UserError(
      `The file is in ${key}, but after ${count(flags.timeout, 'second')} ${state}. Its result will come to scored/${job}/.`,
    );
  });
  const receipt = receiptSchema.safeParse(run.result).data;
  if (!receipt?.files) throw new UserError(run.error ?? `The run ${runId} was cancelled.`);

  const { scored, rejects } = receipt.files;
  const out = scored && outPath(scored, flags.out);
  const rejectsOut = rejects && (flags.out ? rejectsPathOf(flags.out) : basename(rejects));
  if (rejects && rejectsOut) await download(store, rejects, rejectsOut);
  if (scored && out) await download(store, scored, out);
  reportReceipt(receipt, out, rejectsOut);
  if (flags.json)
    console.log(JSON.stringify({ ...receipt, saved: { scored: out, rejects: rejectsOut } }, null, 2));
  if (receipt.error) throw new UserError(receipt.error);
}

/** The app picks the result's format, and a file must not claim another by its name. */
function outPath(key: string, asked = basename(key)): string {
  const isBinary = (name: string) => /\.(parquet|arrow)$/i.test(name);
  const misleads = extname(asked).toLowerCase() !== extname(key) && (isBinary(asked) || isBinary(key));
  return misleads ? asked + extname(key) : asked;
}

async function download(store: Store, key: string, path: string): Promise<void> {
  const blob = await store.head(key);
  if (!blob) throw new UserError(`${key} was published, but has since been moved or deleted.`, 'not-found');
  const file = atomicFile(path);
  await file.write(new Uint8Array());
  for await (const bytes of store.open(blob).stream()) await file.write(bytes);
  await file.keep();
}
