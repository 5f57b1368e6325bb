import { isUtf8 } from 'node:buffer';
import type { ByteSource } from '../../base/byte-source.js';
import { UserError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { count, quote } from '../../base/words.js';
import type { ReadOptions } from '../../job/read-options.js';
import type { Packing, TextLayout } from '../layout.js';
import { refuseTooWide } from '../place-columns.js';
import type { Block } from '../text/blocks.js';
import { decodeText, skipByteOrderMark, sniffEncoding } from '../text/encoding.js';
import { afterLineEnd, countLineEnds, lineTooLong } from '../text/lines.js';
import { endOfRow } from '../text/split-row.js';
import { findTableStart } from './header.js';
import { findKeys } from './json-keys.js';
import { jsonStart, type Sample } from './sample.js';

/** Everything about a text file but its spelling. `names` are the columns that are hoped for. */
export async function sniffText(
  source: ByteSource,
  sample: Sample,
  options: ReadOptions,
  names: readonly string[],
): Promise<TextLayout> {
  const { bytes, packing } = sample;
  const isKnownUtf8 = skipByteOrderMark(bytes, 0) > 0 || packing.some(yieldsUtf8);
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

const yieldsUtf8 = (packing: Packing) => packing === 'xlsx' || packing.startsWith('utf-16');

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
  const line = 1 + countLineEnds(bytes, 0, first.cuts[0]);
  if (endOfRow(first.cuts) - first.cuts[0] >= LIMITS.lineBytes) throw lineTooLong(line);
  if (skipped > 0) {
    warnings.push(
      `${quote(source.name, 200)}: the table starts on line ${line}; ${count(skipped, 'line')} of text above it left out.`,
    );
  }
  if (!hasHeader)
    return { ...base, delimiter, columns: options.columns ?? [], dataStart: first.cuts[0], dataLine: line };
  const dataStart = afterLineEnd(bytes, endOfRow(first.cuts));
  return {
    ...base,
    delimiter,
    columns: first.cells.slice(0, width),
    header: decodeText(bytes, first.cuts[0], first.cuts[width] - 1, encoding),
    dataStart,
    dataLine: 1 + countLineEnds(bytes, 0, dataStart),
  };
}
