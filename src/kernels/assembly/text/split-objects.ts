// Finds the values in regular lines of JSON: flat objects whose keys come in the known order, though some may be absent.
import { byteAt, digitAt, QUOTE, SPACE } from './bytes';
import { numberEnd } from './classify';

const BACKSLASH: u32 = 0x5c;

/**
 * Returns whether every row is regular, and so valid JSON.
 * - `spans` [rows, 3]: start, end and a word that is not used.
 * - `keys` [keyCount + 1]: the address of each key with its quotes, then the end of the last.
 * - `bounds` [rows, keyCount, 2] gets each value's start and end, which are equal for null and for an absent key.
 * - `others` [keyCount]: bytes, of which one is set to 1 where a value is neither a number nor null.
 */
export function splitObjects(
  text: usize,
  spans: usize,
  rows: u32,
  keys: usize,
  keyCount: u32,
  bounds: usize,
  others: usize,
): bool {
  memory.fill(bounds, 0, (rows * keyCount) << 3);
  memory.fill(others, 0, keyCount);
  for (let row: u32 = 0; row < rows; row++) {
    let at = text + load<u32>(spans + row * 12);
    if (byteAt(at) !== 0x7b) return false;
    let key: u32 = 0;
    do {
      at = skipSpace(at + 1);
      while (
        key < keyCount &&
        !inline.always(startsWith(at, load<u32>(keys + (key << 2)), load<u32>(keys + (key << 2), 4)))
      )
        key++;
      if (key === keyCount) return false;
      at += load<u32>(keys + (key << 2), 4) - load<u32>(keys + (key << 2));
      if (byteAt(at) !== 0x3a) return false;
      const start = skipSpace(at + 1);
      at = inline.always(numberEnd(start, 0x2e));
      const isNull = at === 0 && load<u32>(start) === 0x6c6c756e;
      if (at === 0) {
        at = isNull ? start + 4 : wordOrStringEnd(start);
        if (at === 0) return false;
        if (!isNull) store<u8>(others + key, 1);
      }
      const pair = bounds + ((row * keyCount + key++) << 3);
      store<u32>(pair, start - text);
      store<u32>(pair, (isNull ? start : at) - text, 4);
    } while (byteAt(at) === 0x2c);
    if (byteAt(at) !== 0x7d || at + 1 !== text + load<u32>(spans + row * 12, 4)) return false;
  }
  return true;
}

function skipSpace(at: usize): usize {
  return at + <usize>(byteAt(at) === SPACE);
}

function startsWith(at: usize, key: usize, end: usize): bool {
  for (; key + 8 <= end; key += 8, at += 8) if (load<u64>(at) !== load<u64>(key)) return false;
  return ((load<u64>(at) ^ load<u64>(key)) & (((<u64>1) << (8 * <u64>(end - key))) - 1)) === 0;
}

/** The end of true, false or a string; else 0. */
function wordOrStringEnd(start: usize): usize {
  if (load<u32>(start) === 0x65757274) return start + 4;
  if (load<u32>(start) === 0x736c6166 && byteAt(start + 4) === 0x65) return start + 5;
  if (byteAt(start) !== QUOTE) return 0;
  for (let at = start + 1; byteAt(at) >= SPACE; at++) {
    if (byteAt(at) === QUOTE) return at + 1;
    if (byteAt(at) !== BACKSLASH) continue;
    const char = byteAt(++at);
    if (char === 0x75) {
      for (let i: usize = 1; i <= 4; i++)
        if (digitAt(at + i) > 9 && (byteAt(at + i) | 0x20) - 0x61 > 5) return 0;
    } else if (
      char !== QUOTE &&
      char !== BACKSLASH &&
      char !== 0x2f &&
      char !== 0x6e &&
      char !== 0x72 &&
      char !== 0x74
    )
      return 0;
  }
  return 0;
}
