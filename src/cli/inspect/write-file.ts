import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf, messageOf, UserError } from '../../base/errors.js';
import { quote } from '../../base/words.js';

export async function writeText(
  path: string,
  text: string,
  { overwrite }: { overwrite: boolean },
): Promise<void> {
  try {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, text, { flag: overwrite ? 'w' : 'wx' });
  } catch (error) {
    if (codeOf(error) === 'EEXIST' && !overwrite)
      throw new UserError(
        `${quote(path, 200)} already exists. Name another file with --out, or replace it with --force.`,
        'conflict',
      );
    throw new UserError(
      `${quote(path, 200)} cannot be written (${messageOf(error)}). Name another file with --out.`,
    );
  }
}
