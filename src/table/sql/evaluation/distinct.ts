import type { Table } from '../../table.js';

/** With more distinct rows than this, finding them costs about what it saves. */
const MAX_DISTINCT = 2048;

/**
 * The first row of each distinct combination of values, and for every row (shape [rowCount]) the position of its
 * combination. Nothing when there are many. Numbers are compared by their bits.
 */
export function distinctRows({
  columns,
  rowCount,
}: Table): { firsts: number[]; positions: Int32Array } | undefined {
  // Every column as one or two strided runs of 32-bit words.
  const words = [...columns.values()].map((column) =>
    column.type === 'text'
      ? column.codes
      : new Int32Array(column.values.buffer, column.values.byteOffset, rowCount * 2),
  );
  const shifts = [...columns.values()].map(({ type }) => (type === 'text' ? 0 : 1));
  const slotBits = 34 - Math.clz32(Math.min(rowCount, MAX_DISTINCT));
  const slots = new Int32Array(1 << slotBits).fill(-1);
  const firsts: number[] = [];
  const positions = new Int32Array(rowCount);
  const isSame = (a: number, b: number) => {
    for (let i = 0; i < words.length; i++) {
      const column = words[i];
      const shift = shifts[i];
      if (column[a << shift] !== column[b << shift]) return false;
      if (column[(a << shift) + shift] !== column[(b << shift) + shift]) return false;
    }
    return true;
  };
  for (let row = 0; row < rowCount; row++) {
    let hash = 0;
    for (let i = 0; i < words.length; i++) {
      const at = row << shifts[i];
      hash = Math.imul(Math.imul(hash ^ words[i][at], 0x85ebca6b) + words[i][at + shifts[i]], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    let slot = Math.imul(hash, 0xc2b2ae35) >>> (32 - slotBits);
    while (slots[slot] >= 0 && !isSame(firsts[slots[slot]], row)) slot = (slot + 1) & (slots.length - 1);
    if (slots[slot] < 0) {
      if (firsts.length === MAX_DISTINCT) return undefined;
      slots[slot] = firsts.push(row) - 1;
    }
    positions[row] = slots[slot];
  }
  return { firsts, positions };
}
