import pLimit from 'p-limit';

const CONCURRENCY = 16;

/** Does something for each item, several at a time. One failure stops no other item; the first is thrown at the end. */
export async function forEachConcurrent<Item>(
  items: readonly Item[],
  act: (item: Item) => Promise<unknown>,
): Promise<void> {
  const limit = pLimit(CONCURRENCY);
  const outcomes = await Promise.allSettled(items.map((item) => limit(act, item)));
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
}

/** What `load` gives for each item, in order, with up to `concurrency` loads under way while an earlier one is used. */
export async function* prefetch<Item, Value>(
  items: readonly Item[],
  concurrency: number,
  load: (item: Item) => Promise<Value>,
): AsyncGenerator<Value, void> {
  const loading: Promise<Value>[] = [];
  for (const item of items) {
    const value = load(item);
    // A failure is thrown when its turn comes, or never if the caller stops first.
    value.catch(() => {});
    if (loading.push(value) >= concurrency) yield loading.shift() as Promise<Value>;
  }
  yield* loading;
}
