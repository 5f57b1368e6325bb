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
import type { ColumnSpec, RowProblems } from '../table.js';
import { type Block, scanBlocks, type TextRows } from '../text/blocks.js';
import { decodeText, skipByteOrderMark, sniffEncoding } from '../text/encoding.js';
import { recordsOf, splitLines } from '../text/json-lines.js';
import { afterLineEnd, countLineEnds, lineTooLong } from '../text/lines.js';
import { endOfRow } from '../text/split-row.js';
import { inferEscapes } from './escapes.js';
import { countExtraCells, hasRowNames } from './extra-cells.js';
import { findTableStart } from './header.js';
import { describeLeftOut } from './non-data-rows.js';
import { jsonStart, type Sample } from './sample.js';
import type { SampleRow } from './sample-rows.js';

/** Everything about a text file but its number and date formats. `wanted` helps to find the header. */
export async function sniffText(
  source: ByteSource,
  sample: Sample,
  options: ReadOptions,
  wanted: readonly ColumnSpec[],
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
  const dataStart = isConverted(base) ? undefined : jsonStart(bytes);
  if (dataStart === undefined) {
    const layout = sniffDelimited(source, bytes, base, options, wanted);
    return isConverted(base) ? layout : inferEscapes(source, layout, dataBlock(sample, layout), options);
  }
  const names = wanted.map(({ name }) => name);
  const layout: TextLayout = {
    ...base,
    format: 'jsonl',
    spelling: { ...spelling, hasNulls: packing.includes('avro') || undefined },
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

/** Whether a decoder wrote the text as CSV, from cells whose places are certain. */
const isConverted = ({ packing }: TextLayout) => packing.some((name) => DECODERS[name].gives === 'csv');

function sniffDelimited(
  source: ByteSource,
  bytes: Buffer,
  base: TextLayout,
  options: ReadOptions,
  wanted: readonly ColumnSpec[],
): TextLayout {
  const { encoding, warnings } = base;
  const file = quote(source.name, 200);
  const table = findTableStart(bytes, {
    encoding,
    delimiter: isConverted(base) ? ',' : options.delimiter,
    likelyDelimiter: /\.csv(\.\w+)?$/i.test(source.name) ? ',' : '\t',
    names: wanted.map(({ name }) => name),
    listed: options.columns,
  });
  if (!table) throw new UserError(`${file} is empty. It needs a header and rows.`);
  const { delimiter, first, hasHeader, width, above, below } = table;
  refuseTooWide(source.name, width);
  const lineOf = ({ offsets }: SampleRow) => 1 + countLineEnds(bytes, 0, offsets[0]);
  if (endOfRow(first.offsets) - first.offsets[0] >= LIMITS.lineBytes) throw lineTooLong(lineOf(first));
  if (width === 1 && !options.delimiter && isAligned([first, ...below.slice(0, 20)], bytes)) {
    throw new UserError(
      `${file} has columns of fixed widths, and no rule of dashes under its header to show them. Save it as CSV.`,
      'unsupported',
    );
  }
  if (above.length > 0) {
    const text = quote(above[0].cells.filter(Boolean).join(' '), 60);
    warnings.push(
      `${file}: the table starts on line ${lineOf(first)}; ${count(above.length, 'line')} of text above it left out. The first is ${text}.`,
    );
  }
  const labels = below.slice(0, options.keepAllRows ? 0 : table.headerRows);
  if (labels.length > 0)
    warnings.push(
      describeLeftOut(
        source.name,
        labels.map((row) => ({ ...row, number: lineOf(row) })),
      ),
    );
  const dataStart = hasHeader
    ? afterLineEnd(bytes, endOfRow((labels.at(-1) ?? first).offsets))
    : first.offsets[0];
  const layout: TextLayout = {
    ...base,
    delimiter,
    columns: hasHeader ? first.cells.slice(0, width) : (options.columns ?? []),
    header: hasHeader ? decodeText(bytes, first.offsets[0], first.offsets[width] - 1, encoding) : undefined,
    dataStart,
    dataLine: 1 + countLineEnds(bytes, 0, dataStart),
  };
  if (isConverted(base)) return layout;

  // In TSV, a row of several lines may be rows with stray quotes.
  const isCertain = ({ offsets }: SampleRow) =>
    delimiter !== '\t' || countLineEnds(bytes, offsets[0], endOfRow(offsets)) === 0;
  const rows = (hasHeader ? below.slice(labels.length) : [first, ...below]).filter(isCertain);
  const isHeaderShort = hasHeader && first.cells.length === width && width > 1;
  if (
    !isHeaderShort ||
    !hasRowNames({ name: source.name, bytes, delimiter, names: layout.columns, rows }, wanted, options)
  ) {
    return { ...layout, extraCells: countExtraCells(rows, width) };
  }
  warnings.push(
    `${file}: each row has one cell more than the header, and its first is taken for R's row name. If it is not, set read.rowNames to false in the job.`,
  );
  return { ...layout, columns: ['', ...layout.columns], header: delimiter + layout.header, extraCells: 0 };
}

/** Whether lines of one cell are columns padded with spaces: all have gaps in the same places, and hold numbers. */
function isAligned(rows: SampleRow[], bytes: Buffer): boolean {
  const lines = rows.map(({ offsets }) => bytes.toString('utf8', offsets[0], endOfRow(offsets)));
  const gaps = Array.from(lines[0].matchAll(/\S( +)(?=\S)/g), ({ index, 1: spaces }) => [
    index + 1,
    index + 1 + spaces.length,
  ]);
  const shared = gaps.filter(([start, end]) =>
    Array.from({ length: end - start }, (_, i) => start + i).some((at) =>
      lines.every((line) => line[at] === ' '),
    ),
  );
  return (
    lines.length > 3 &&
    shared.length > 0 &&
    shared.length >= gaps.length / 2 &&
    lines.slice(1).every((line) => /\d/.test(line)) &&
    lines.some((line) => /\S {2,}\S/.test(line))
  );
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
