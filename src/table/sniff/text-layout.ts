import { isUtf8 } from 'node:buffer';
import type { ByteSource } from '../../base/byte-source.js';
import { UserError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { count, quote } from '../../base/words.js';
import type { ReadOptions } from '../../job/read-options.js';
import { foldName } from '../column-names.js';
import { DECODERS } from '../decoders/unpack.js';
import type { TextLayout } from '../layout.js';
import { refuseTooWide } from '../place-columns.js';
import type { RowProblems } from '../table.js';
import { type Block, scanBlocks, type TextRows } from '../text/blocks.js';
import { decodeText, skipByteOrderMark, sniffEncoding } from '../text/encoding.js';
import { recordsOf, splitLines } from '../text/json-lines.js';
import { afterLineEnd, countLineEnds, lineTooLong } from '../text/lines.js';
import { endOfRow } from '../text/split-row.js';
import { findTableStart } from './header.js';
import { jsonStart, type Sample } from './sample.js';

/** Everything about a text file but its number and date formats. `names` are the expected columns. */
export async function sniffText(
  source: ByteSource,
  sample: Sample,
  options: ReadOptions,
  names: readonly string[],
): Promise<TextLayout> {
  const { bytes, packing } = sample;
  const isKnownUtf8 = skipByteOrderMark(bytes, 0) > 0 || packing.some((name) => DECODERS[name].gives);
  const stated =
    options.encoding === 'utf-8' || options.encoding === 'windows-1252' ? options.encoding : undefined;
  const encoding = isKnownUtf8 ? 'utf-8' : (stated ?? sniffEncoding(bytes));
  const warnings = [...sample.warnings];
  if (stated !== 'windows-1252' && !isUtf8(bytes)) {
    warnings.push(
      `${quote(source.name, 200)} is not valid UTF-8, and is read as Windows-1252 where it is not. If it is in another code page, save it as UTF-8.`,
    );
  }

  const spelling = {
    ...sample.spelling,
    decimal: options.decimal ?? (packing.includes('xlsx') ? '.' : undefined),
  } as const;
  const start = { columns: [], dataStart: 0, dataLine: 1 };
  const base: TextLayout = {
    format: 'delimited',
    delimiter: ',',
    ...start,
    packing,
    sheet: sample.sheet,
    encoding,
    spelling,
    warnings,
  };
  const dataStart = packing.includes('xlsx') ? undefined : jsonStart(bytes);
  if (dataStart === undefined) return sniffDelimited(source, bytes, base, options, names);
  const layout: TextLayout = {
    ...base,
    format: 'jsonl',
    dataStart,
    dataLine: 1 + countLineEnds(bytes, 0, dataStart),
  };
  return { ...layout, columns: await findKeys(source, layout, dataBlock(sample, layout), names) };
}

/** The sample from its first data row on. */
export const dataBlock = ({ bytes }: Sample, { dataStart, dataLine }: TextLayout): Block => ({
  bytes: bytes.subarray(dataStart),
  offset: dataStart,
  line: dataLine,
  isLast: true,
});

function sniffDelimited(
  source: ByteSource,
  bytes: Buffer,
  base: TextLayout,
  options: ReadOptions,
  names: readonly string[],
): TextLayout {
  const { encoding, packing, warnings } = base;
  const table = findTableStart(bytes, {
    encoding,
    delimiter: packing.includes('xlsx') ? ',' : options.delimiter,
    likelyDelimiter: /\.csv(\.\w+)?$/i.test(source.name) ? ',' : '\t',
    names,
    listed: options.columns,
  });
  if (!table) throw new UserError(`${quote(source.name, 200)} is empty. It needs a header and rows.`);
  const { delimiter, first, hasHeader, width, skipped } = table;
  refuseTooWide(source.name, width);
  const line = 1 + countLineEnds(bytes, 0, first.offsets[0]);
  if (endOfRow(first.offsets) - first.offsets[0] >= LIMITS.lineBytes) throw lineTooLong(line);
  if (skipped > 0) {
    warnings.push(
      `${quote(source.name, 200)}: the table starts on line ${line}; ${count(skipped, 'line')} of text above it left out.`,
    );
  }
  if (!hasHeader)
    return {
      ...base,
      delimiter,
      columns: options.columns ?? [],
      dataStart: first.offsets[0],
      dataLine: line,
    };
  const dataStart = afterLineEnd(bytes, endOfRow(first.offsets));
  return {
    ...base,
    delimiter,
    columns: first.cells.slice(0, width),
    header: decodeText(bytes, first.offsets[0], first.offsets[width] - 1, encoding),
    dataStart,
    dataLine: 1 + countLineEnds(bytes, 0, dataStart),
  };
}

/** The keys of the first rows. Writers leave out null values, so the file is read on while a wanted key is lacking. */
async function findKeys(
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
