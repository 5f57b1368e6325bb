const MAX_ENTRIES = 512;

/** Caches an async function of JSON arguments. The oldest entry makes room, and a failure is not kept. */
export function memoize<Args extends unknown[], T>(
  compute: (...args: Args) => Promise<T>,
): (...args: Args) => Promise<T> {
  const cache = new Map<string, Promise<T>>();
  return (...args) => {
    const key = JSON.stringify(args);
    let value = cache.get(key);
    if (!value) {
      if (cache.size >= MAX_ENTRIES) cache.delete(cache.keys().next().value as string);
      value = compute(...args);
      cache.set(key, value);
      value.catch(() => cache.delete(key));
    }
    return value;
  };
}
