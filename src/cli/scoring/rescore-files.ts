import { UserError } from '../../base/errors.js';
import { inProcessLauncher } from '../../runtime/in-process.js';
import { startScoring } from '../../scoring/arrivals/request.js';
import { receiptSchema } from '../../scoring/receipt.js';
import { manyResultSchema } from '../../scoring/run/many-files.js';
import { getRun, hasEnded, viewOf } from '../../store/runs.js';
import { type CommonOptions, openAppContext } from '../context.js';
import { formatTable } from '../output.js';
import { followRun } from './follow-run.js';
import { reportReceipt } from './receipt-words.js';

export interface RescoreFlags extends CommonOptions {
  with?: string[];
}

export async function rescoreFiles(job: string, path: string, flags: RescoreFlags): Promise<void> {
  const context = await openAppContext(flags);
  const { store } = context;
  const launcher = inProcessLauncher(context);
  const { id } = await startScoring(
    { ...context, launcher },
    job,
    { path, models: flags.with, again: true },
    'cli',
  );
  const run = await followRun(store, id, async () => {
    if (await launcher.isRunning(id)) return;
    const last = await getRun(store, id);
    if (!last || !hasEnded(last))
      throw new UserError(`The run ${id} stopped before its end. Check that the store can be written.`);
  });
  await launcher.idle();

  const receipt = receiptSchema.safeParse(run.result).data;
  const files = manyResultSchema.safeParse(run.result).data?.files;
  if (receipt) reportReceipt(receipt, receipt.files?.scored, receipt.files?.rejects);
  if (flags.json) console.log(JSON.stringify(viewOf(run), null, 2));
  else if (files) {
    const rows = files.map(({ name, state, scored, error }) => [name, state, scored ?? error]);
    console.log(formatTable(['file', 'state', 'result'], rows));
  }
  if (run.state !== 'succeeded') throw new UserError(run.error ?? `The run ${id} was cancelled.`);
}
