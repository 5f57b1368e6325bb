const LANES = 16;

/** Does something for each item, several at a time. One failure stops no other item; the first is thrown at the end. */
export async function inLanes<Item>(
  items: readonly Item[],
  act: (item: Item) => Promise<unknown>,
): Promise<void> {
  const queue = items.values();
  const errors: unknown[] = [];
  const lane = async () => {
    for (const item of queue) await act(item).catch((error) => errors.push(error));
  };
  await Promise.all(Array.from({ length: LANES }, lane));
  if (errors.length > 0) throw errors[0];
}
