// A thread that scores shards of a local file, and sends their bytes back.
import { parentPort } from 'node:worker_threads';
import { pinnedFileSource } from '../../base/byte-source.js';
import { scoreTable } from '../../predict/scorer.js';
import { type Failure, failureOf } from '../../runtime/workflow.js';
import type { Shard } from '../../table/layout.js';
import { tableFromRecords } from '../../table/records.js';
import { type ScoringTask, type ShardOutput, scoreToBuffers } from '../shards/score-shard.js';

/** In this order: the models, the file, any number of shards, and a stop. */
export type Request =
  | Pick<ScoringTask, 'models'>
  | { file: { path: string; name: string; size: number; etag: string }; plan: ScoringTask['plan'] }
  | { shard: Shard }
  | 'stop';
export type Answer = { ok: true; value: ShardOutput } | { ok: false; failure: Failure };

let models: ScoringTask['models'];
let task: ScoringTask;
let turn = Promise.resolve();

parentPort?.on('message', (request: Request) => {
  turn = turn.then(() => serve(request));
});
parentPort?.postMessage('ready');

async function serve(request: Request): Promise<void> {
  if (request === 'stop') process.exit();
  if ('shard' in request) return answer(request.shard);
  if ('file' in request) {
    const { file, plan } = request;
    task = { source: pinnedFileSource(file.path, file.name, file), models, plan };
    return;
  }
  ({ models } = request);
  // One empty row loads the kernels and SQL. Whatever fails here fails again, and is told, with the first shard.
  for (const model of models)
    await scoreTable(model, tableFromRecords([blankRow(model)], model.inputs).table).catch(() => {});
}

const blankRow = ({ inputs }: ScoringTask['models'][number]) =>
  Object.fromEntries(inputs.map(({ name }) => [name, null]));

async function answer(shard: Shard): Promise<void> {
  try {
    const value = await scoreToBuffers(task, shard);
    // Bytes that fill most of their buffer are its only user, and move. The others, such as pooled ones, are copied.
    const own = ({ buffer, length }: Uint8Array) =>
      length > Buffer.poolSize && length > buffer.byteLength / 2;
    const movable = (chunks: Uint8Array[]) =>
      chunks.map((bytes) => (own(bytes) ? bytes : new Uint8Array(bytes)));
    const moved = { ...value, scored: movable(value.scored), rejects: movable(value.rejects) };
    const buffers = [...moved.scored, ...moved.rejects].map(({ buffer }) => buffer as ArrayBuffer);
    parentPort?.postMessage({ ok: true, value: moved } satisfies Answer, buffers);
  } catch (error) {
    parentPort?.postMessage({ ok: false, failure: failureOf(error) } satisfies Answer);
  }
}
