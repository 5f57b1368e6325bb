// What preparation learns of the rows. Tallies of tasks merge into the same whole however the files were cut.
import { UserError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { count, quote } from '../base/words.js';
import { addLevel, type LevelCounts } from '../features/levels.js';

export interface Tally {
  /** By file: its data rows, the digest of its first bytes, and what its reader warned of. */
  files: Map<number, { rows: number; rejected: number; head: string; warnings: string[] }>;
  /** Shape [fates]: the sampled rows. */
  fates: number[];
  /** Shape [parts]: the rows that are kept. */
  parts: number[];
  /** By column and reason: how many rows, and the first of them. */
  rejects: Map<string, { column: string; reason: string; rows: number; file: number; row: number }>;
  /** By categorical column, a label of classes among them. */
  levels: Map<string, LevelCounts>;
  /** By numeric column, its least and greatest training value. None without any. */
  ranges: Map<string, [number, number]>;
  chunks: string[];
  /** Shape [chunks][parts]. */
  chunkRows: number[][];
}

export const emptyTally = (): Tally => ({
  files: new Map(),
  fates: [],
  parts: [],
  rejects: new Map(),
  levels: new Map(),
  ranges: new Map(),
  chunks: [],
  chunkRows: [],
});

/** Adds the tally of later rows. */
export function mergeTally(whole: Tally, later: Tally): void {
  for (const [position, file] of later.files) {
    const { rows = 0, rejected = 0 } = whole.files.get(position) ?? {};
    whole.files.set(position, { ...file, rows: rows + file.rows, rejected: rejected + file.rejected });
  }
  for (const key of ['fates', 'parts'] as const) {
    for (const [i, rows] of later[key].entries()) whole[key][i] = (whole[key][i] ?? 0) + rows;
  }
  for (const [key, reject] of later.rejects) {
    const first = whole.rejects.get(key);
    whole.rejects.set(key, first ? { ...first, rows: first.rows + reject.rows } : reject);
  }
  for (const [name, counts] of later.levels) {
    const known: LevelCounts = whole.levels.get(name) ?? new Map();
    for (const [level, found] of counts) addLevel(known, level, found);
    whole.levels.set(name, known);
    if (known.size > LIMITS.categories) {
      throw new UserError(
        `The column ${quote(name)} has more than ${count(LIMITS.categories, 'category', 'categories')}, which is the limit. If it is an identifier, leave it out of "features"; else group its values in "derive".`,
        'too-large',
      );
    }
  }
  for (const [name, [least, most]] of later.ranges) {
    const [low, high] = whole.ranges.get(name) ?? [least, most];
    whole.ranges.set(name, [Math.min(low, least), Math.max(high, most)]);
  }
  whole.chunks.push(...later.chunks);
  whole.chunkRows.push(...later.chunkRows);
}

export function tallyToJson({ files, rejects, levels, ranges, ...rest }: Tally) {
  const counts = [...levels].map(([name, known]) => [name, [...known]] as const);
  return { ...rest, files: [...files], rejects: [...rejects], levels: counts, ranges: [...ranges] };
}
export type TallyJson = ReturnType<typeof tallyToJson>;

export function tallyFromJson({ files, rejects, levels, ranges, ...rest }: TallyJson): Tally {
  const counts = new Map(levels.map(([name, known]) => [name, new Map(known)]));
  return {
    ...rest,
    files: new Map(files),
    rejects: new Map(rejects),
    levels: counts,
    ranges: new Map(ranges),
  };
}
