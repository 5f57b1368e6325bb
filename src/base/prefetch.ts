/** What `load` gives for each item, in order, with up to `width` loads under way while an earlier one is used. */
export async function* ahead<Item, Value>(
  items: readonly Item[],
  width: number,
  load: (item: Item) => Promise<Value>,
): AsyncGenerator<Value, void> {
  const loading: Promise<Value>[] = [];
  for (const item of items) {
    const value = load(item);
    // A failure is thrown when its turn comes, or never if the caller stops first.
    value.catch(() => {});
    if (loading.push(value) >= width) yield loading.shift() as Promise<Value>;
  }
  yield* loading;
}
