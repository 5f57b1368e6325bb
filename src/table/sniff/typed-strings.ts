// Data Factory and others copy text into Parquet as it is, so a typed file may hold its numbers and dates as strings.
import type { ByteSource } from '../../base/byte-source.js';
import { binaryFormat } from '../binary-formats.js';
import type { PlacedColumn } from '../format.js';
import { inferType } from '../infer.js';
import { type BinaryLayout, isText, type Layout } from '../layout.js';
import type { ColumnSpec, TextColumn } from '../table.js';
import { FormatEvidence } from './evidence.js';

/** The first batch of some columns of strings. */
async function firstStrings(
  source: ByteSource,
  layout: BinaryLayout,
  positions: number[],
): Promise<TextColumn[]> {
  if (positions.length === 0) return [];
  const wanted = positions.map((position, i) => ({ name: String(i), type: 'text' as const, position }));
  for await (const { table } of (await binaryFormat(layout.format)).readBatches(source, layout, wanted))
    return [...table.columns.values()] as TextColumn[];
  return [];
}

/** Decides the decimal mark and the order of day and month for the strings that are wanted as numbers or times. */
export async function inspectStrings(
  source: ByteSource,
  layout: BinaryLayout,
  wanted: PlacedColumn[],
): Promise<BinaryLayout> {
  const parsed = wanted.filter(({ type, position }) => type !== 'text' && layout.types[position] === 'text');
  const evidence = new FormatEvidence();
  const columns = await firstStrings(
    source,
    layout,
    parsed.map(({ position }) => position),
  );
  for (const [i, { levels }] of columns.entries())
    for (const level of levels.slice(0, 2000)) evidence.add(level, parsed[i].type);
  const { decimal = evidence.decimal, dateOrder = evidence.dateOrder } = layout.spelling;
  return { ...layout, spelling: { ...layout.spelling, decimal, dateOrder } };
}

/** Of a typed file's columns of strings, those whose first rows are numbers, times, or true and false. */
export async function mistypedStrings(source: ByteSource, layout: Layout): Promise<ColumnSpec[]> {
  if (isText(layout)) return [];
  const positions = [...layout.types.keys()].filter((position) => layout.types[position] === 'text');
  const columns = await firstStrings(source, layout, positions);
  return columns
    .map((column, i) => ({ name: layout.columns[positions[i]], type: inferType(column, layout.spelling) }))
    .filter(({ type }) => type !== 'text');
}
