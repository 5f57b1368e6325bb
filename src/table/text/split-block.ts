import { LIMITS } from '../../base/limits.js';
import { count } from '../../base/words.js';
import { unescapeCell } from '../cells/escape.js';
import { parseNumber } from '../cells/number.js';
import type { TextLayout } from '../layout.js';
import type { RowProblems } from '../table.js';
import { type Block, headOf, maxBatchRows, type TextRows } from './blocks.js';
import { decodeText, skipByteOrderMark } from './encoding.js';
import { KernelHeap } from './kernel.js';
import {
  afterLineEnd,
  BACKSLASH,
  countLineEnds,
  LF,
  lineTooLong,
  QUOTE,
  SPACE,
  TAB,
  wholeLines,
} from './lines.js';
import { type CellOffsets, endOfRow, splitRow } from './split-row.js';

/** Rows whose wanted cells are marked out in the kernel's memory. */
export interface SplitRows extends TextRows {
  /** Rows with the wrong number of cells. Their wanted cells are empty. */
  problems: RowProblems;
  heap: KernelHeap;
  textAt: number;
  /** Shape [rowCount, positions, 2]: a cell's start and end in the block. */
  boundsAt: number;
}

/** Finds the rows of a block. The kernel takes the regular ones; without it, `splitRow` takes all, to the same end. */
export function splitBlock(
  block: Block,
  layout: TextLayout,
  positions: number[],
  useKernel = true,
): SplitRows {
  const { bytes } = block;
  const { escapes, extraCells = 0 } = layout;
  const width = layout.columns.length;
  const dialect = { delimiter: layout.delimiter.charCodeAt(0), width: width + extraCells, escapes };
  const capacity = Math.min(maxBatchRows(layout), bytes.length);
  const heap = new KernelHeap();
  const { kernel } = heap;
  const textAt = heap.put(bytes);
  const spansAt = heap.reserve(capacity * 12);
  const boundsAt = heap.reserve(capacity * positions.length * 8);
  kernel.configureSplit(
    ...[textAt, dialect.delimiter, dialect.width, extraCells, LIMITS.lineBytes, heap.put(headerKey(layout))],
    ...[heap.put(Int32Array.from(positions)), positions.length],
    ...[heap.reserve((dialect.width + 68) * 4), spansAt, boundsAt],
  );
  new Uint8Array(heap.buffer).fill(LF, textAt + bytes.length, textAt + bytes.length + 4);
  const spans = new Int32Array(heap.buffer, spansAt, capacity * 3);
  const bounds = new Int32Array(heap.buffer, boundsAt, capacity * positions.length * 2);

  const problems: RowProblems = new Map();
  let [at, line, rowCount] = [0, block.line, 0];
  while (at < bytes.length && rowCount < capacity) {
    if (useKernel) {
      const regular =
        kernel.splitRows(at, escapes ? beforeBackslash(bytes, at) : bytes.length, line, rowCount, capacity) -
        rowCount;
      [at, line, rowCount] = [kernel.stoppedAt(), line + regular, rowCount + regular];
      if (at === bytes.length || rowCount === capacity) break;
    }
    const offsets = splitRow(bytes, skipByteOrderMark(bytes, at), dialect, block.isLast);
    if (!offsets) break;
    const end = endOfRow(offsets);
    if (end - at >= LIMITS.lineBytes) throw lineTooLong(line);
    if (!isBlank(bytes, offsets[0], end, layout) && !isHeader(bytes, offsets, layout)) {
      const fits = hasEveryCell(bytes, offsets, layout);
      spans.set([offsets[0], fits ? offsets[width] - 1 : end, line], rowCount * 3);
      positions.forEach((position, i) => {
        const pair = (rowCount * positions.length + i) * 2;
        bounds[pair] = fits ? offsets[position] : 0;
        bounds[pair + 1] = fits ? offsets[position + 1] - 1 : 0;
      });
      if (!fits) problems.set(rowCount, { column: '', reason: raggedReason(offsets, width, extraCells) });
      rowCount++;
    }
    line += countLineEnds(bytes, at, end) + 1;
    at = afterLineEnd(bytes, end);
  }
  const found = { block: headOf(block, at), rowCount, spans: spans.slice(0, rowCount * 3), nextLine: line };
  return { ...found, problems, heap, textAt, boundsAt };
}

export function cellsOf(bytes: Buffer, offsets: CellOffsets, encoding: TextLayout['encoding']): string[] {
  return offsets.slice(1).map((next, i) => unescapeCell(decodeText(bytes, offsets[i], next - 1, encoding)));
}

/** The start of the next line that has a backslash, which the kernel does not know. */
function beforeBackslash(bytes: Buffer, start: number): number {
  const found = bytes.indexOf(BACKSLASH, start);
  return found < 0 ? bytes.length : start + wholeLines(bytes.subarray(start, found + 1)).length;
}

/**
 * A stray delimiter in a row whose last cell is empty leaves an empty cell over, and a lost one uses one up. So a row
 * must have as many empty cells at its end as the others do, unless its last column is filled and it has fewer.
 */
function hasEveryCell(bytes: Buffer, offsets: CellOffsets, layout: TextLayout): boolean {
  const { columns, extraCells } = layout;
  const extra = offsets.length - 1 - columns.length;
  if (extra < 0 || !isBlank(bytes, offsets[columns.length], endOfRow(offsets), layout)) return false;
  if (extraCells === undefined || extra === extraCells) return true;
  return extra < extraCells && !isBlank(bytes, offsets[columns.length - 1], endOfRow(offsets), layout);
}

const raggedReason = (offsets: CellOffsets, width: number, extraCells: number) =>
  `${offsets.length > width + extraCells ? 'too many' : 'too few'} cells: the file has ${count(width, 'column')}`;

const isFiller = (byte: number, delimiter: number) =>
  byte === delimiter || byte === SPACE || byte === TAB || byte === QUOTE;

/** Nothing but spaces, delimiters and empty quotes. In a file of one column, `""` is how a missing value is written. */
function isBlank(bytes: Buffer, start: number, end: number, { delimiter, columns }: TextLayout): boolean {
  for (let at = start; at < end; at++) if (!isFiller(bytes[at], delimiter.charCodeAt(0))) return false;
  const text = bytes.toString('latin1', start, end);
  return !(columns.length > 1 ? text.replace(/(?<!")""(?!")/g, '') : text).includes('"');
}

/** What the kernel holds each row against, to hand over those that may be the header again. */
function headerKey({ columns, delimiter }: TextLayout): Uint8Array {
  const key: number[] = [];
  for (const byte of Buffer.from(columns.join(''))) {
    if (byte < 0x80 && !isFiller(byte, delimiter.charCodeAt(0))) key.push(byte | 0x20);
  }
  key.push(0);
  return Uint8Array.from(key);
}

/** Files that were joined repeat their header. Names that are all numbers could as well be a row, which is kept. */
function isHeader(bytes: Buffer, offsets: CellOffsets, { columns, encoding }: TextLayout): boolean {
  const lower = (text: string) => text.replace(/[A-Z]/g, (char) => char.toLowerCase());
  const isName = (name: string, i: number) => {
    const cell =
      i + 1 < offsets.length
        ? unescapeCell(decodeText(bytes, offsets[i], offsets[i + 1] - 1, encoding)).trim()
        : '';
    return (
      cell === name || (columns.length > 1 && cell.length === name.length && lower(cell) === lower(name))
    );
  };
  return columns.every(isName) && columns.some((name) => typeof parseNumber(name, '.') === 'string');
}
