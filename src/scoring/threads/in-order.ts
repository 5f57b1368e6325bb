// Shards go to whichever thread is free, this one included, and are written in file order.

import { EventEmitter, once } from 'node:events';
import { open } from 'node:fs/promises';
import type { ByteSource } from '../../base/byte-source.js';
import { unwrap } from '../../runtime/workflow.js';
import { isText, type Layout, type Shard } from '../../table/layout.js';
import { isSplittable, planShards } from '../../table/read.js';
import { CR, countLineEnds, LF, QUOTE } from '../../table/text/lines.js';
import type { ScoreRows, ScoringTask, ShardOutput } from '../shards/score-shard.js';
import { asOneShard, scoreToBuffers } from '../shards/score-shard.js';
import { EMPTY_STATS, mergeStats } from '../shards/stats.js';
import type { ScoringThread } from './pool.js';
import type { Answer, Request } from './worker.js';

const SHARD_BYTES = 4 * 2 ** 20;
/** How many shards each thread may be ahead of the writer. It is what keeps memory flat behind a slow reader. */
const AHEAD = 4;

type Score = (shard: Shard) => Promise<ShardOutput>;

/** The threads must have been sent the models. */
export function onThreads(threads: readonly ScoringThread[], shardBytes = SHARD_BYTES): ScoreRows {
  return async (task, sinks) => {
    const { source, plan } = task;
    if (threads.length === 0 || !isSplittable(plan.output.input)) return asOneShard(task, sinks);
    const shards = streamShards(source, plan.output.input, shardBytes);
    const remote = threads.map((thread) => connect(thread, task));
    // A thread has two slots, so that its next shard is there when it ends one while this thread is busy.
    const slots = [Promise.resolve<Score>((shard) => scoreToBuffers(task, shard)), ...remote, ...remote];
    const parts: ShardOutput['part'][] = [];
    let stats = EMPTY_STATS;
    for await (const buffered of inOrder(shards, slots, AHEAD * (threads.length + 1))) {
      for (const bytes of buffered.scored) await sinks.scored(bytes);
      for (const bytes of buffered.rejects) await sinks.rejects(bytes);
      stats = mergeStats(stats, buffered.stats);
      parts.push(buffered.part);
    }
    return { stats, parts };
  };
}

/** The results in the shards' order. A slot takes the next shard when it is free, unless the writer has fallen behind. */
async function* inOrder(
  shards: AsyncGenerator<Shard>,
  slots: Promise<Score>[],
  ahead: number,
): AsyncIterable<ShardOutput> {
  /** Undefined is the end of the file. */
  const queue: Promise<ShardOutput | undefined>[] = [];
  const changes = new EventEmitter().setMaxListeners(0);
  let isOver = false;
  const work = async (score: Score) => {
    while (!isOver) {
      if (queue.length >= ahead) {
        await once(changes, 'written');
        continue;
      }
      const scoring = shards.next().then(({ done, value }) => (done ? undefined : score(value)));
      queue.push(scoring);
      changes.emit('started');
      if (!(await scoring)) return;
    }
  };
  // A failure ends its slot, and reaches the caller when that shard's turn comes.
  for (const slot of slots) slot.then(work).catch(() => {});
  try {
    for (;;) {
      if (queue.length === 0) await once(changes, 'started');
      const buffered = await queue[0];
      if (!buffered) return;
      yield buffered;
      queue.shift();
      changes.emit('written');
    }
  } finally {
    isOver = true;
    await shards.return(undefined);
  }
}

/** Resolves once the thread can take shards. It answers them in the order asked. */
async function connect(
  { worker, ready, died }: ScoringThread,
  { source, plan }: ScoringTask,
): Promise<Score> {
  await ready;
  const { path = '', name, size, etag } = source;
  const waiting: { resolve(answer: Answer): void; reject(error: unknown): void }[] = [];
  let death: Promise<never> | undefined;
  worker.on('message', (answer: Answer) => waiting.shift()?.resolve(answer));
  died.catch((error) => {
    death = died;
    for (const { reject } of waiting.splice(0)) reject(error);
  });
  worker.postMessage({ file: { path, name, size, etag }, plan } satisfies Request);
  return async (shard) => {
    worker.postMessage({ shard } satisfies Request);
    return unwrap(
      await (death ?? new Promise<Answer>((resolve, reject) => waiting.push({ resolve, reject }))),
    );
  };
}

// Only a quote can hide a line break. So as long as a file shows none, every line feed ends a row, and cutting it
// takes no more than counting lines. From the first quote on, the reader's own pass finds the rows.

/** The shards of a local file, each as soon as it is known. In text their `firstRow`, which scoring does not use, is not kept. */
async function* streamShards(source: ByteSource, layout: Layout, shardBytes: number): AsyncGenerator<Shard> {
  if (!isText(layout) || !source.path) return yield* await planShards(source, layout, shardBytes);
  let { dataStart: start, dataLine: line } = layout;
  const buffer = Buffer.allocUnsafeSlow(shardBytes);
  const file = await open(source.path);
  try {
    while (start + shardBytes < source.size) {
      const read = buffer.subarray(0, (await file.read(buffer, 0, shardBytes, start)).bytesRead);
      const bytes = read.subarray(0, read.lastIndexOf(LF) + 1);
      if (bytes.length === 0 || (layout.format === 'delimited' && (layout.escapes || bytes.includes(QUOTE))))
        break;
      yield { start, end: start + bytes.length, firstRow: 0, firstLine: line };
      start += bytes.length;
      line += bytes.includes(CR) ? countLineEnds(bytes, 0, bytes.length) : countLineFeeds(bytes);
    }
  } finally {
    await file.close();
  }
  yield* await planShards(source, { ...layout, dataStart: start, dataLine: line }, shardBytes);
}

function countLineFeeds(bytes: Buffer): number {
  let lines = 0;
  for (let at = bytes.indexOf(LF); at >= 0; at = bytes.indexOf(LF, at + 1)) lines++;
  return lines;
}
