// Threads that run one program together, each taking the next block that is free. They sleep between programs.
// The main thread waits only for blocks that a helper has taken, so a helper that is late or starved holds nothing up.

const [ROUND, BLOCKS_FREE, BLOCKS_UNDONE, FAILED, HAS_WORKED] = [0, 1, 2, 3, 4];
const CLOSED = -1;

/** The counters that the threads share. */
export type BlockQueue = Int32Array;

export const createBlockQueue = (threads: number): BlockQueue =>
  new Int32Array(new SharedArrayBuffer((HAS_WORKED + threads) * 4));

function takeBlocks(queue: BlockQueue, thread: number, runBlock: (block: number) => void): void {
  const nextBlock = () => Atomics.sub(queue, BLOCKS_FREE, 1) - 1;
  for (let block = nextBlock(); block >= 0; block = nextBlock()) {
    try {
      Atomics.store(queue, HAS_WORKED + thread, 1);
      runBlock(block);
    } catch (error) {
      Atomics.store(queue, FAILED, 1);
      throw error;
    } finally {
      if (Atomics.sub(queue, BLOCKS_UNDONE, 1) === 1 && thread > 0) Atomics.notify(queue, BLOCKS_UNDONE);
    }
  }
}

/** The main thread's part, as thread 0. Returns when every block is done. */
export function runBlocks(queue: BlockQueue, blockCount: number, runBlock: (block: number) => void): void {
  Atomics.store(queue, BLOCKS_UNDONE, blockCount);
  Atomics.store(queue, BLOCKS_FREE, blockCount);
  Atomics.add(queue, ROUND, 1);
  Atomics.notify(queue, ROUND);
  takeBlocks(queue, 0, runBlock);
  const undone = () => Atomics.load(queue, BLOCKS_UNDONE);
  for (let count = undone(); count > 0; count = undone()) Atomics.wait(queue, BLOCKS_UNDONE, count);
  if (Atomics.load(queue, FAILED)) throw new Error('A helper thread failed while growing a tree.');
}

/** A helper's part. Returns when the queue is closed. */
export function serveBlocks(queue: BlockQueue, thread: number, runBlock: (block: number) => void): void {
  for (let round = Atomics.load(queue, ROUND); round !== CLOSED; round = Atomics.load(queue, ROUND)) {
    takeBlocks(queue, thread, runBlock);
    Atomics.wait(queue, ROUND, round);
  }
}

/** Whether a thread has run a block since this was last asked. */
export const hasWorked = (queue: BlockQueue, thread: number): boolean =>
  Atomics.exchange(queue, HAS_WORKED + thread, 0) === 1;

export function closeBlockQueue(queue: BlockQueue): void {
  Atomics.store(queue, ROUND, CLOSED);
  Atomics.notify(queue, ROUND);
}
