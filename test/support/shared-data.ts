import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { describe, it } from 'vitest';

const folder = resolve(import.meta.dirname, '../../../shared/data');

/** The path of a real data file, which lives beside the repository and not in it. */
export const sharedData = (path = '') => resolve(folder, path);

/** A suite that needs the real data: skipped with a message without it, but never in CI. */
export function describeWithSharedData(title, suite) {
  if (existsSync(folder)) return describe(title, suite);
  if (process.env.DROPSCORE_REQUIRE_ALL_TESTS) throw new Error(`"${title}" needs the data in ${folder}.`);
  console.warn(`Skipping "${title}": there is no real data in ${folder}.`);
  return describe(title, () => it.skip('needs ../shared/data', () => {}));
}
