import { readFileSync } from 'node:fs';
import { distPath } from '../base/paths.js';

const modules = new Map<string, WebAssembly.Module>();

/** An instance of the kernel built from `assembly/<name>/`. Its module is compiled once a thread, on first use. */
export function instantiateKernel<Exports>(name: string, imports: WebAssembly.Imports = {}): Exports {
  let module = modules.get(name);
  if (!module) {
    module = new WebAssembly.Module(readFileSync(distPath(`kernels/${name}.wasm`)));
    modules.set(name, module);
  }
  return new WebAssembly.Instance(module, imports).exports as Exports;
}
