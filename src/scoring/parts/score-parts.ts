// A folder or Delta table as one input, with one result and one receipt.
import { prefetch } from '../../base/concurrency.js';
import { digest } from '../../base/hash.js';
import { openDataFile } from '../../dataset/open.js';
import type { DataContext, DataFile } from '../../store/data-files.js';
import type { LoadedModel } from '../../store/load-model.js';
import { REJECTS_HEADER } from '../../table/rejects.js';
import { frameOutput } from '../../table/write.js';
import { scoringOptionsSchema } from '../options.js';
import { buildReceipt, type Receipt, type ReceiptFacts } from '../receipt.js';
import { type SourceOptions, TooManyRejectsError, withHead } from '../score-source.js';
import { planScoring, type ScoringPlan } from '../shards/plan.js';
import { scoreShard, type Write } from '../shards/score-shard.js';
import { EMPTY_STATS, mergeStats } from '../shards/stats.js';
import { planPart } from './plan.js';
import { findInputSchema } from './schema.js';

const FILES_AHEAD = 4;
const MAX_WARNINGS = 20;

/** The rejects of many files also say which file each is from. */
export const PART_REJECTS_HEADER = REJECTS_HEADER.replace('\n', '\tfile\n');

export function withFileName(lines: Uint8Array, name: string): Buffer {
  // As Latin-1, bytes pass unchanged even where a character is cut in two.
  const ending = Buffer.from(`\t${name.replace(/["\t\r\n]/g, ' ')}\n`).toString('latin1');
  return Buffer.from(
    Buffer.from(lines)
      .toString('latin1')
      .replaceAll('\n', () => ending),
    'latin1',
  );
}

/** Many files as a receipt's source. */
export const sourceOf = (name: string, files: readonly DataFile[]): Receipt['source'] => ({
  name,
  size: files.reduce((sum, { size }) => sum + size, 0),
  etag: digest(files.map((file) => `${file.name} ${file.etag}`).join('\n'), 16),
});

export const warningsOf = ({ output }: ScoringPlan): string[] => [
  ...output.input.warnings,
  ...output.warnings,
];

/** What a receipt takes from a file's plan, for many files. */
export const receiptFacts = (warnings: Iterable<string>, monitor?: ScoringPlan['monitor']): ReceiptFacts => ({
  output: { input: { warnings: [] }, warnings: [...new Set(warnings)].slice(0, MAX_WARNINGS) },
  monitor,
});

/** Scores files in order. By default the result has the first one's format. Without models, it only joins them. */
export async function scoreParts(
  models: readonly LoadedModel[],
  { source, files }: { source: Receipt['source']; files: readonly DataFile[] },
  { writeRejects = () => {}, ...given }: SourceOptions,
  write: Write,
  context: DataContext,
): Promise<{ receipt: Receipt }> {
  const asked = scoringOptionsSchema.parse(given);
  const { format, extension, contentType, delimiter } = (
    await planScoring(models, await openDataFile(files[0], context), asked)
  ).output;
  const options = { ...asked, extension };
  const shape = {
    schema: await findInputSchema(files, models, options, context),
    form: { format, extension, contentType, delimiter },
  };
  const plan = (file: DataFile) => planPart(file, models, options, shape, context);
  const first = await plan(files[0]);
  const scored = withHead((await frameOutput(first.frame, [])).head, write);
  const rejects = withHead(Buffer.from(PART_REJECTS_HEADER), writeRejects);
  let total = EMPTY_STATS;
  const parts = [];
  const warnings = new Set<string>();
  for await (const task of prefetch(files, FILES_AHEAD, async (file) =>
    file === files[0] ? first : plan(file),
  )) {
    const sinks = { scored, rejects: (lines: Uint8Array) => rejects(withFileName(lines, task.source.name)) };
    const { stats, part } = await scoreShard(task, undefined, sinks);
    total = mergeStats(total, stats);
    parts.push(part);
    for (const warning of warningsOf(task.plan)) warnings.add(warning);
  }
  const receipt = buildReceipt(source, models, receiptFacts(warnings), options, total);
  if (receipt.state === 'failed') throw new TooManyRejectsError(receipt);
  await scored((await frameOutput(first.frame, parts)).tail);
  return { receipt };
}
