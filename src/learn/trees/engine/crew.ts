// Threads that run one program together, each taking the next block that is free. They sleep between programs.
// The leader waits only for blocks that a helper has taken, so a helper that is late or starved holds nothing up.

const [ROUND, BLOCKS_FREE, BLOCKS_UNDONE, FAILED, HAS_WORKED] = [0, 1, 2, 3, 4];
const DISMISSED = -1;

/** The counters that a crew shares. */
export type Crew = Int32Array;

export const createCrew = (threads: number): Crew =>
  new Int32Array(new SharedArrayBuffer((HAS_WORKED + threads) * 4));

function takeBlocks(crew: Crew, thread: number, runBlock: (block: number) => void): void {
  for (
    let block = Atomics.sub(crew, BLOCKS_FREE, 1) - 1;
    block >= 0;
    block = Atomics.sub(crew, BLOCKS_FREE, 1) - 1
  ) {
    try {
      Atomics.store(crew, HAS_WORKED + thread, 1);
      runBlock(block);
    } catch (error) {
      Atomics.store(crew, FAILED, 1);
      throw error;
    } finally {
      if (Atomics.sub(crew, BLOCKS_UNDONE, 1) === 1 && thread > 0) Atomics.notify(crew, BLOCKS_UNDONE);
    }
  }
}

/** The leader's part, as thread 0. Returns when every block is done. */
export function leadCrew(crew: Crew, blockCount: number, runBlock: (block: number) => void): void {
  Atomics.store(crew, BLOCKS_UNDONE, blockCount);
  Atomics.store(crew, BLOCKS_FREE, blockCount);
  Atomics.add(crew, ROUND, 1);
  Atomics.notify(crew, ROUND);
  takeBlocks(crew, 0, runBlock);
  for (
    let undone = Atomics.load(crew, BLOCKS_UNDONE);
    undone > 0;
    undone = Atomics.load(crew, BLOCKS_UNDONE)
  ) {
    Atomics.wait(crew, BLOCKS_UNDONE, undone);
  }
  if (Atomics.load(crew, FAILED)) throw new Error('A helper thread failed while growing a tree.');
}

/** A helper's part. Returns when the crew is dismissed. */
export function serveCrew(crew: Crew, thread: number, runBlock: (block: number) => void): void {
  for (let round = Atomics.load(crew, ROUND); round !== DISMISSED; round = Atomics.load(crew, ROUND)) {
    takeBlocks(crew, thread, runBlock);
    Atomics.wait(crew, ROUND, round);
  }
}

/** Whether a thread has run a block since this was last asked. */
export const hasWorked = (crew: Crew, thread: number): boolean =>
  Atomics.exchange(crew, HAS_WORKED + thread, 0) === 1;

export function dismissCrew(crew: Crew): void {
  Atomics.store(crew, ROUND, DISMISSED);
  Atomics.notify(crew, ROUND);
}
