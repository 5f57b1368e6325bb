import type { z } from 'zod';
import type { ByteSource } from '../base/byte-source.js';
import { UserError } from '../base/errors.js';
import type { LoadedModel } from '../store/load-model.js';
import { REJECTS_HEADER } from '../table/rejects.js';
import { frameOutput } from '../table/write.js';
import { scoringOptionsSchema } from './options.js';
import { buildReceipt, type Receipt } from './receipt.js';
import { planScoring } from './shards/plan.js';
import { asOneShard, type ScoreRows, type Write } from './shards/score-shard.js';

export interface SourceOptions extends z.input<typeof scoringOptionsSchema> {
  /** Takes the rejects file as it grows. Without it, that file is held in memory and returned. */
  writeRejects?: Write;
  /** In place of scoring the file as one shard on this thread. */
  scoreRows?: ScoreRows;
}

/** Too many rows were rejected, so what was written is no result. */
export class TooManyRejectsError extends UserError {
  constructor(readonly receipt: Receipt) {
    super(receipt.error ?? '');
  }
}

/** Scores a file with one or several models in one pass, without a store. `rejects` is empty when there are none. */
export async function scoreSource(
  models: readonly LoadedModel[],
  source: ByteSource,
  { writeRejects, scoreRows = asOneShard, ...given }: SourceOptions,
  write: Write,
): Promise<{ receipt: Receipt; contentType: string; rejects: Uint8Array }> {
  const options = scoringOptionsSchema.parse(given);
  const plan = await planScoring(models, source, options);
  const buffered: Uint8Array[] = [];
  const scored = withHead((await frameOutput(plan.output, [])).head, write);
  const rejects = withHead(
    Buffer.from(REJECTS_HEADER),
    writeRejects ?? ((bytes) => void buffered.push(bytes)),
  );
  const task = { source, models: models.map(({ model }) => model), plan };
  const { stats, parts } = await scoreRows(task, { scored, rejects });
  const receipt = buildReceipt(source, models, plan, options, stats);
  if (receipt.state === 'failed') throw new TooManyRejectsError(receipt);
  await scored((await frameOutput(plan.output, parts)).tail);
  return { receipt, contentType: plan.output.contentType, rejects: Buffer.concat(buffered) };
}

/** The head waits for the first write, so a file that is refused at once leaves nothing behind. */
export function withHead(head: Uint8Array, write: Write): Write {
  let isFirst = true;
  return async (bytes) => {
    if (isFirst) await write(head);
    isFirst = false;
    if (bytes.length > 0) await write(bytes);
  };
}
