// Threads that share the items of one piece of work, blocks or tasks, each taking the next that is free. The main
// thread waits only for items that a helper has taken, so a helper that is late or starved holds nothing up.

const [ROUND, KIND, FREE, UNDONE, FAILED] = [0, 1, 2, 3, 4];
const CLOSED = -1;
/** The next round usually comes within tens of microseconds, which is less than waking a sleeping thread takes. */
const SPINS = 10_000;

/** The counters that the threads share. */
export type WorkQueue = Int32Array;
/** By kind of work, what runs one item. */
export type Runners = ((item: number) => void)[];

export const createWorkQueue = (): WorkQueue => new Int32Array(new SharedArrayBuffer(64));

function takeItems(queue: WorkQueue, runners: Runners): void {
  for (let item = Atomics.sub(queue, FREE, 1); item > 0; item = Atomics.sub(queue, FREE, 1)) {
    try {
      runners[Atomics.load(queue, KIND)](item - 1);
    } catch (error) {
      Atomics.store(queue, FAILED, 1);
      throw error;
    } finally {
      if (Atomics.sub(queue, UNDONE, 1) === 1) Atomics.notify(queue, UNDONE);
    }
  }
}

function waitWhile(queue: WorkQueue, counter: number, value: number): void {
  for (let spin = 0; spin < SPINS; spin++) if (Atomics.load(queue, counter) !== value) return;
  Atomics.wait(queue, counter, value);
}

/** The main thread's part. Returns when every item is done. */
export function runItems(queue: WorkQueue | undefined, runners: Runners, kind: number, count: number): void {
  if (!queue || count < 2) {
    for (let item = 0; item < count; item++) runners[kind](item);
    return;
  }
  Atomics.store(queue, KIND, kind);
  Atomics.store(queue, UNDONE, count);
  Atomics.store(queue, FREE, count);
  Atomics.add(queue, ROUND, 1);
  Atomics.notify(queue, ROUND);
  takeItems(queue, runners);
  for (let left = Atomics.load(queue, UNDONE); left > 0; left = Atomics.load(queue, UNDONE))
    waitWhile(queue, UNDONE, left);
  if (Atomics.load(queue, FAILED)) throw new Error('A helper thread failed while growing a tree.');
}

/** A helper's part. Returns when the queue is closed. */
export function serveItems(queue: WorkQueue, runners: Runners): void {
  for (let round = Atomics.load(queue, ROUND); round !== CLOSED; round = Atomics.load(queue, ROUND)) {
    takeItems(queue, runners);
    waitWhile(queue, ROUND, round);
  }
}

export function closeWorkQueue(queue: WorkQueue): void {
  Atomics.store(queue, ROUND, CLOSED);
  Atomics.notify(queue, ROUND);
}
