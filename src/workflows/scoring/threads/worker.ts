// A thread that scores shards of a local file, and sends their bytes back.
import { parentPort } from 'node:worker_threads';
import { pinnedFileSource } from '../../../base/byte-source.js';
import type { Shard } from '../../../table/layout.js';
import { type Failure, failureOf } from '../../workflow.js';
import type { Pass } from '../pass/score-shard.js';
import { type HeldShard, holdShard } from './held-shard.js';

export type Request =
  | (Omit<Pass, 'source'> & { file: { path: string; name: string; size: number; etag: string } })
  | { shard: Shard };
export type Answer = { ok: true; value: HeldShard } | { ok: false; failure: Failure };

let pass: Pass;
let turn = Promise.resolve();

parentPort?.on('message', (request: Request) => {
  if ('shard' in request) turn = turn.then(() => answer(request.shard));
  else pass = { ...request, source: pinnedFileSource(request.file.path, request.file.name, request.file) };
});
parentPort?.postMessage('ready');

async function answer(shard: Shard): Promise<void> {
  try {
    const value = await holdShard(pass, shard);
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
