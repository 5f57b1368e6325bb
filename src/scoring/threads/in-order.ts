// Shards go to whichever thread is free, this one included, and are written in file order.
import { EventEmitter, once } from 'node:events';
import { unwrap } from '../../runtime/workflow.js';
import type { Shard } from '../../table/layout.js';
import { isCuttable } from '../../table/read.js';
import { inOnePiece, type Pass, type ScoreRows } from '../pass/score-shard.js';
import { EMPTY_TALLY, mergeTallies } from '../pass/tally.js';
import { type HeldShard, holdShard } from './held-shard.js';
import type { Helper } from './pool.js';
import { quickCuts } from './quick-cuts.js';
import type { Answer, Request } from './worker.js';

const SHARD_BYTES = 4 * 2 ** 20;
/** How many shards each thread may be ahead of the writer. It is what keeps memory flat behind a slow reader. */
const AHEAD = 4;

type Score = (shard: Shard) => Promise<HeldShard>;

/** The helpers must have been sent the models. */
export function onThreads(helpers: readonly Helper[], shardBytes = SHARD_BYTES): ScoreRows {
  return async (pass, sinks) => {
    const { source, plan } = pass;
    if (helpers.length === 0 || !isCuttable(plan.output.input)) return inOnePiece(pass, sinks);
    const shards = quickCuts(source, plan.output.input, shardBytes);
    const remote = helpers.map((helper) => connect(helper, pass));
    // A helper has two lanes, so that its next shard is there when it ends one while this thread is busy.
    const lanes = [Promise.resolve<Score>((shard) => holdShard(pass, shard)), ...remote, ...remote];
    const parts: HeldShard['part'][] = [];
    let tally = EMPTY_TALLY;
    for await (const held of inOrder(shards, lanes, AHEAD * (helpers.length + 1))) {
      for (const bytes of held.scored) await sinks.scored(bytes);
      for (const bytes of held.rejects) await sinks.rejects(bytes);
      tally = mergeTallies(tally, held.tally);
      parts.push(held.part);
    }
    return { tally, parts };
  };
}

/** The results in the shards' order. A lane takes the next shard when it is free, unless the writer has fallen behind. */
async function* inOrder(
  shards: AsyncGenerator<Shard>,
  lanes: Promise<Score>[],
  ahead: number,
): AsyncIterable<HeldShard> {
  /** Undefined is the end of the file. */
  const queue: Promise<HeldShard | undefined>[] = [];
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
  // A failure ends its lane, and reaches the caller when that shard's turn comes.
  for (const lane of lanes) lane.then(work).catch(() => {});
  try {
    for (;;) {
      if (queue.length === 0) await once(changes, 'started');
      const held = await queue[0];
      if (!held) return;
      yield held;
      queue.shift();
      changes.emit('written');
    }
  } finally {
    isOver = true;
    await shards.return(undefined);
  }
}

/** Resolves once the helper can take shards. It answers them in the order asked. */
async function connect({ worker, ready, died }: Helper, { source, plan }: Pass): Promise<Score> {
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
