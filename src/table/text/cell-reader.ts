import type { TextLayout } from '../layout.js';
import type { TextColumn } from '../table.js';
import { decodeText } from './encoding.js';
import type { SplitRows } from './split-block.js';

/** The kernel's functions on the i-th of the columns that are marked out in its memory. */
export function cellReader(
  rows: Pick<SplitRows, 'heap' | 'textAt' | 'boundsAt' | 'rowCount' | 'block'>,
  columnCount: number,
  encoding: TextLayout['encoding'],
) {
  const { heap, textAt, boundsAt, rowCount, block } = rows;
  const { kernel } = heap;
  const slotBits = Math.ceil(Math.log2(2 * rowCount + 2));
  const [valuesAt, codesAt, levelsAt] = [8, 4, 8].map((size) => heap.reserve(rowCount * size));
  const slotsAt = heap.reserve(4 << slotBits);
  const { buffer } = heap;
  const cellsAt = (i: number) => [textAt, boundsAt + i * 8, columnCount * 8, rowCount] as const;
  return {
    /** These two give the number of odd cells, which the kernel leaves to the caller. */
    parseNumbers: (i: number, mark = '.') => kernel.parseNumbers(...cellsAt(i), mark.charCodeAt(0), valuesAt),
    parseTimestamps: (i: number) => kernel.parseTimestamps(...cellsAt(i), valuesAt),
    classify(i: number, mark = '.') {
      const bits = kernel.classifyNumbers(...cellsAt(i), mark.charCodeAt(0), valuesAt);
      return { hasInteger: (bits & 1) > 0, hasFraction: (bits & 2) > 0, hasOdd: (bits & 4) > 0 };
    },
    /** What was parsed last. */
    values: () => new Float64Array(buffer, valuesAt, rowCount).slice(),
    /** The cells as they were written; with `onlyOdd`, those that the last call found odd. */
    intern(i: number, onlyOdd = false): TextColumn {
      new Int32Array(buffer, slotsAt, 1 << slotBits).fill(0);
      const count = kernel.internCells(
        ...cellsAt(i),
        onlyOdd ? valuesAt : 0,
        slotsAt,
        slotBits,
        codesAt,
        levelsAt,
      );
      const bounds = new Int32Array(buffer, levelsAt, count * 2);
      const levels = Array.from({ length: count }, (_, code) =>
        decodeText(block.bytes, bounds[2 * code], bounds[2 * code + 1], encoding),
      );
      return { type: 'text', codes: new Int32Array(buffer, codesAt, rowCount).slice(), levels };
    },
  };
}
