import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const sourceRoot = join(import.meta.dirname, '../..');

/** The folder with package.json, whether this runs compiled, or from source under the tests. */
export const packageRoot = import.meta.filename.endsWith('.ts') ? sourceRoot : join(sourceRoot, '..');

/** A built file, such as a kernel or a worker's script. */
export const distPath = (path: string): string => join(packageRoot, 'dist', path);

export const packageVersion = (): string =>
  JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8')).version;
