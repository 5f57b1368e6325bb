import pLimit from 'p-limit';

const LANES = 16;

/** Does something for each item, several at a time. One failure stops no other item; the first is thrown at the end. */
export async function forEachConcurrent<Item>(
  items: readonly Item[],
  act: (item: Item) => Promise<unknown>,
): Promise<void> {
  const limit = pLimit(LANES);
  const outcomes = await Promise.allSettled(items.map((item) => limit(act, item)));
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
}
