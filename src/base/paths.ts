import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const nearestPackage = (folder: string): string =>
  existsSync(join(folder, 'package.json')) || dirname(folder) === folder
    ? folder
    : nearestPackage(dirname(folder));

/** The folder with package.json, whether this runs compiled, bundled, or from source under the tests. */
export const packageRoot = nearestPackage(import.meta.dirname);

/** A built file, such as a kernel or a worker's script. */
export const distPath = (path: string): string => join(packageRoot, 'dist', path);

export const packageVersion = (): string =>
  JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8')).version;
