// Splits regular rows: one line, the right number of cells, well-formed quotes, neither blank nor like the header.
// It stops at any other row, which table/text/split-row.ts then decides.
import { byteAt, CR, LF, QUOTE, SPACE, TAB } from './bytes';

const BYTE_ORDER_MARK: u32 = 0xbfbbef;

let text: usize = 0;
let delimiter: u32 = 0;
let width: u32 = 0;
/** How many of a row's `width` cells are empty ones after the last column. */
let extra: u32 = 0;
let longestRow: usize = 0;
/** The header's ASCII bytes that are not filler, each ORed with 0x20, then a zero. */
let headerKey: usize = 0;
/** Shape [wantedCount]. */
let positions: usize = 0;
let wantedCount: u32 = 0;
/** Shape [width + 68]: where each cell of the present row starts, then one past the row's end. */
let offsets: usize = 0;
/** Shape [rows, 3]: start, end, line. */
let spans: usize = 0;
/** Shape [rows, wantedCount, 2]: start, end. */
let bounds: usize = 0;
let stop: u32 = 0;

export function configureSplit(
  textAt: usize,
  delimiterByte: u32,
  cellCount: u32,
  extraCount: u32,
  longestRowBytes: usize,
  headerKeyAt: usize,
  positionsAt: usize,
  positionCount: u32,
  offsetsAt: usize,
  spansAt: usize,
  boundsAt: usize,
): void {
  text = textAt;
  delimiter = delimiterByte;
  width = cellCount;
  extra = extraCount;
  longestRow = longestRowBytes;
  headerKey = headerKeyAt;
  positions = positionsAt;
  wantedCount = positionCount;
  offsets = offsetsAt;
  spans = spansAt;
  bounds = boundsAt;
}

/** The offset of the first row that `splitRows` left. */
export function stoppedAt(): u32 {
  return stop;
}

/** Returns the new row count. A line must end at or just before offset `end`. */
export function splitRows(start: u32, end: u32, line: u32, row: u32, capacity: u32): u32 {
  let at = text + start;
  for (; at < text + end && row < capacity; row++) {
    const rowEnd = splitLine(at);
    if (rowEnd === 0 || rowEnd - at >= longestRow || mayBeSkipped(at, rowEnd)) break;
    const lastEnd = <usize>load<u32>(offsets + ((width - extra) << 2)) - 1;
    if (rowEnd - lastEnd !== extra) break;
    const span = spans + row * 12;
    store<u32>(span, at - text);
    store<u32>(span, lastEnd - text, 4);
    store<u32>(span, line++, 8);
    const cells = bounds + ((row * wantedCount) << 3);
    for (let i: u32 = 0; i < wantedCount; i++) {
      const cut = offsets + (load<u32>(positions + (i << 2)) << 2);
      store<u32>(cells + (i << 3), load<u32>(cut) - text);
      store<u32>(cells + (i << 3), load<u32>(cut, 4) - text - 1, 4);
    }
    at = rowEnd + (load<u16>(rowEnd) === ((LF << 8) | CR) ? 2 : 1);
  }
  stop = min(<u32>(at - text), end);
  return row;
}

/** Fills `offsets` and returns the row's end, or 0 for an irregular row. */
function splitLine(start: usize): usize {
  const delimiters = i8x16.splat(<i8>delimiter);
  const lastCut = offsets + (width << 2);
  let cut = offsets + 4;
  store<u32>(offsets, start);
  for (let at = start; cut <= lastCut; at += 64) {
    const a = v128.load(at);
    const b = v128.load(at, 16);
    const c = v128.load(at, 32);
    const d = v128.load(at, 48);
    const stops = bitsOf(
      inline.always(stopsIn(a)),
      inline.always(stopsIn(b)),
      inline.always(stopsIn(c)),
      inline.always(stopsIn(d)),
    );
    const marks = bitsOf(
      i8x16.eq(a, delimiters),
      i8x16.eq(b, delimiters),
      i8x16.eq(c, delimiters),
      i8x16.eq(d, delimiters),
    );
    cut = inline.always(storeCuts(cut, at + 1, marks & ((stops & -stops) - 1)));
    if (stops === 0) continue;
    const end = at + <usize>ctz(stops);
    if (byteAt(end) === QUOTE) return splitQuoted(cut);
    store<u32>(cut, end + 1);
    return cut === lastCut ? end : 0;
  }
  return 0;
}

function stopsIn(chunk: v128): v128 {
  const lineEnds = v128.or(i8x16.eq(chunk, i8x16.splat(<i8>LF)), i8x16.eq(chunk, i8x16.splat(<i8>CR)));
  return v128.or(lineEnds, i8x16.eq(chunk, i8x16.splat(<i8>QUOTE)));
}

/** One bit for each of 64 bytes. */
function bitsOf(a: v128, b: v128, c: v128, d: v128): u64 {
  const low = <u32>(i8x16.bitmask(a) | (i8x16.bitmask(b) << 16));
  return <u64>low | ((<u64>(i8x16.bitmask(c) | (i8x16.bitmask(d) << 16))) << 32);
}

/** Stores four at a time, spare ones too: a loop that ran once for each bit would be mispredicted in every row. */
function storeCuts(cut: usize, base: usize, bits: u64): usize {
  const next = cut + ((<usize>popcnt(bits)) << 2);
  for (; cut < next; cut += 16) {
    store<u32>(cut, base + <usize>ctz(bits));
    bits &= bits - 1;
    store<u32>(cut, base + <usize>ctz(bits), 4);
    bits &= bits - 1;
    store<u32>(cut, base + <usize>ctz(bits), 8);
    bits &= bits - 1;
    store<u32>(cut, base + <usize>ctz(bits), 12);
    bits &= bits - 1;
  }
  return next;
}

/** Goes on byte by byte from the cell in which a quote was met. */
function splitQuoted(cut: usize): usize {
  const lastCut = offsets + (width << 2);
  for (let at = <usize>load<u32>(cut - 4); cut <= lastCut; cut += 4) {
    at = skipSpaces(at);
    if (byteAt(at) === QUOTE) {
      for (at++; byteAt(at) !== QUOTE || byteAt(++at) === QUOTE; at++) if (isLineEnd(byteAt(at))) return 0;
      at = skipSpaces(at);
      if (!endsCell(byteAt(at))) return 0;
    }
    while (!endsCell(byteAt(at))) at++;
    store<u32>(cut, ++at);
    if (byteAt(at - 1) !== delimiter) return cut === lastCut ? at - 1 : 0;
  }
  return 0;
}

function skipSpaces(at: usize): usize {
  while (byteAt(at) === SPACE && delimiter !== SPACE) at++;
  return at;
}

function isLineEnd(byte: u32): bool {
  return byte === LF || byte === CR;
}

function endsCell(byte: u32): bool {
  return byte === delimiter || isLineEnd(byte);
}

/** Whether the row is blank or like the header. Nearly always its first byte says no. */
function mayBeSkipped(start: usize, end: usize): bool {
  if ((load<u32>(start) & 0xffffff) === BYTE_ORDER_MARK) return true;
  let key = headerKey;
  for (let at = start; at < end; at++) {
    const byte = byteAt(at);
    if (byte === delimiter || byte === SPACE || byte === TAB || byte === QUOTE || byte > 0x7f) continue;
    if ((byte | 0x20) !== byteAt(key++)) return false;
  }
  return key === headerKey || byteAt(key) === 0;
}
