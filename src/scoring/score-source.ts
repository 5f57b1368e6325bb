import type { z } from 'zod';
import type { ByteSource } from '../base/byte-source.js';
import { UserError } from '../base/errors.js';
import type { LoadedModel } from '../store/load-model.js';
import { REJECTS_HEADER } from '../table/rejects.js';
import { frameOutput } from '../table/write.js';
import { passOptionsSchema } from './pass/options.js';
import { planPass } from './pass/plan.js';
import { inOnePiece, type ScoreRows, type Write } from './pass/score-shard.js';
import { summarise } from './pass/summarise.js';
import type { Receipt } from './receipt.js';

export interface SourceOptions extends z.input<typeof passOptionsSchema> {
  /** Takes the rejects file as it grows. Without it, that file is held in memory and returned. */
  writeRejects?: Write;
  /** In place of scoring the file in one piece on this thread. */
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
  { writeRejects, scoreRows = inOnePiece, ...given }: SourceOptions,
  write: Write,
): Promise<{ receipt: Receipt; contentType: string; rejects: Uint8Array }> {
  const options = passOptionsSchema.parse(given);
  const plan = await planPass(models, source, options);
  const held: Uint8Array[] = [];
  const scored = withHead((await frameOutput(plan.output, [])).head, write);
  const rejects = withHead(Buffer.from(REJECTS_HEADER), writeRejects ?? ((bytes) => void held.push(bytes)));
  const pass = { source, models: models.map(({ model }) => model), plan };
  const { tally, parts } = await scoreRows(pass, { scored, rejects });
  const receipt = summarise(source, models, plan, options, tally);
  if (receipt.state === 'failed') throw new TooManyRejectsError(receipt);
  await scored((await frameOutput(plan.output, parts)).tail);
  return { receipt, contentType: plan.output.contentType, rejects: Buffer.concat(held) };
}

/** The head waits for the first write, so a file that is refused at once leaves nothing behind. */
function withHead(head: Uint8Array, write: Write): Write {
  let isFirst = true;
  return async (bytes) => {
    if (isFirst) await write(head);
    isFirst = false;
    if (bytes.length > 0) await write(bytes);
  };
}
