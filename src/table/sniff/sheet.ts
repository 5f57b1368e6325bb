import type { ByteSource } from '../../base/byte-source.js';

export async function chooseSheet(
  _source: ByteSource,
  _sheet: string | undefined,
  _names: readonly string[],
): Promise<{ sheet: string; warnings: string[] } | undefined> {
  return undefined;
}
