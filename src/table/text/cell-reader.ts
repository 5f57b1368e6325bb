import type { TextLayout } from '../layout.js';
import type { TextColumn } from '../table.js';
import { decodeText } from './encoding.js';
import type { SplitRows } from './split-block.js';

/** The text and bounds of this many bytes stay in the cache while one column after another is read from them. */
const TILE_BYTES = 2 ** 15;
const MIN_TILE_ROWS = 16;

/** Shape [columnCount]: the decimal mark of each column that is to be read as numbers. */
type Marks = readonly (string | undefined)[];

/** The kernel's functions on the columns that are marked out in its memory. `i` is a position among those. */
export function cellReader(
  rows: Pick<SplitRows, 'heap' | 'textAt' | 'boundsAt' | 'rowCount' | 'block'>,
  columnCount: number,
  encoding: TextLayout['encoding'],
) {
  const { heap, textAt, boundsAt, rowCount, block } = rows;
  const { kernel } = heap;
  const slotBits = Math.ceil(Math.log2(2 * rowCount + 2));
  const [allValuesAt, codesAt, levelsAt] = [8 * columnCount, 4, 8].map((size) =>
    heap.reserve(rowCount * size),
  );
  const slotsAt = heap.reserve(4 << slotBits);
  const { buffer } = heap;
  const stride = columnCount * 8;
  const cellsAt = (i: number) => [textAt, boundsAt + i * 8, stride, rowCount] as const;
  const valuesAt = (i: number) => allValuesAt + i * rowCount * 8;

  /** Gives, for each column, the bits that `scan` gave for any of its tiles. */
  function inTiles(scan: typeof kernel.parseNumbers, marks: Marks): Int32Array {
    const found = new Int32Array(columnCount);
    const tileRows = Math.max(
      MIN_TILE_ROWS,
      Math.floor(TILE_BYTES / (block.bytes.length / rowCount + stride)),
    );
    for (let row = 0; row < rowCount; row += tileRows) {
      const count = Math.min(tileRows, rowCount - row);
      for (let i = 0; i < columnCount; i++) {
        const mark = marks[i]?.charCodeAt(0);
        if (mark)
          found[i] |= scan(
            textAt,
            boundsAt + row * stride + i * 8,
            stride,
            count,
            mark,
            valuesAt(i) + row * 8,
          );
      }
    }
    return found;
  }

  return {
    /** These two tell of odd cells, which the kernel leaves to the caller. */
    parseNumbers: (marks: Marks) => Array.from(inTiles(kernel.parseNumbers, marks), Boolean),
    parseTimestamps: (i: number) => kernel.parseTimestamps(...cellsAt(i), valuesAt(i)) > 0,
    classify: (marks: Marks) =>
      Array.from(inTiles(kernel.classifyNumbers, marks), (bits) => ({
        hasInteger: (bits & 1) > 0,
        hasFraction: (bits & 2) > 0,
        hasOdd: (bits & 4) > 0,
      })),
    /** What was parsed. */
    values: (i: number) => new Float64Array(buffer, valuesAt(i), rowCount).slice(),
    /** The cells as they were written; with `onlyOdd`, those that the column's last scan found odd. */
    intern(i: number, onlyOdd = false): TextColumn {
      new Int32Array(buffer, slotsAt, 1 << slotBits).fill(0);
      const count = kernel.internCells(
        ...cellsAt(i),
        onlyOdd ? valuesAt(i) : 0,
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
