import type { ByteSource } from '../../base/byte-source.js';
import { UserError } from '../../base/errors.js';
import { quote } from '../../base/words.js';
import { foldName } from '../column-names.js';
import type { TextLayout } from '../layout.js';
import { refuseTooWide } from '../place-columns.js';
import type { RowProblems } from '../table.js';
import { type Block, scanBlocks, type TextRows } from '../text/blocks.js';
import { recordsOf, splitLines } from '../text/json-lines.js';

/** The keys of the first rows. Writers leave out null values, so the file is read on while a wanted key is lacking. */
export async function findKeys(
  source: ByteSource,
  layout: TextLayout,
  sample: Block,
  names: readonly string[],
): Promise<string[]> {
  const keys: string[] = [];
  const seen = new Set<string>();
  const firstByFold = new Map<string, string>();
  const add = (key: string, record: object) => {
    refuseTooWide(source.name, seen.add(key).size);
    // A key in another spelling is the same column, unless one row has both.
    const twin = firstByFold.get(foldName(key));
    if (twin === undefined) firstByFold.set(foldName(key), key);
    if (twin === undefined || Object.hasOwn(record, twin)) keys.push(key);
  };
  let fault: string | undefined;
  const collect = (block: Block): TextRows => {
    const rows = splitLines(block, layout);
    const problems: RowProblems = new Map();
    for (const record of recordsOf(rows, layout, problems)) {
      for (const key of Object.keys(record)) if (!seen.has(key)) add(key, record);
    }
    fault ??= `line ${rows.spans[2]} is ${problems.get(0)?.reason ?? 'an object without keys'}`;
    return rows;
  };

  collect(sample);
  const isComplete = () => keys.length > 0 && names.every((name) => firstByFold.has(foldName(name)));
  if (!isComplete()) {
    for await (const _ of scanBlocks(source, layout, undefined, collect)) if (isComplete()) break;
  }
  if (keys.length > 0) return keys;
  throw new UserError(
    `${quote(source.name, 200)} looks like JSON Lines, but ${fault}. Each line must hold one row.`,
  );
}
