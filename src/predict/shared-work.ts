/** What several models have in common on one batch of rows, done once. Make one for each batch. */
export class SharedWork {
  readonly #done = new Map<string, { inputs: readonly unknown[]; result: unknown }[]>();

  /** The result of `make`, which must depend on nothing but `key` and the very objects in `inputs`. */
  once<T>(key: string, inputs: readonly unknown[], make: () => T): T {
    const entries = this.#done.get(key) ?? [];
    const found = entries.find((entry) => entry.inputs.every((input, i) => input === inputs[i]));
    if (found) return found.result as T;
    const result = make();
    this.#done.set(key, [...entries, { inputs, result }]);
    return result;
  }
}

const keys = new WeakMap<object, string>();

/** A key that equal parts of different models share. */
export function keyOf(part: object): string {
  let key = keys.get(part);
  if (key === undefined) {
    key = JSON.stringify(part);
    keys.set(part, key);
  }
  return key;
}
