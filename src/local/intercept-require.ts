import Module from 'node:module';

/** From now on, `require` of these names gives what `supply` returns. Its `load` is the ordinary `require`. */
export function interceptRequire(names: string[], supply: (load: () => unknown) => unknown): void {
  const loader = Module as unknown as { _load(name: string, ...rest: unknown[]): unknown };
  const load = loader._load.bind(loader);
  loader._load = (name, ...rest) =>
    names.includes(name) ? supply(() => load(name, ...rest)) : load(name, ...rest);
}
