export const TAB: u32 = 9;
export const LF: u32 = 10;
export const CR: u32 = 13;
export const SPACE: u32 = 32;
export const QUOTE: u32 = 34;
export const PLUS: u32 = 43;
export const MINUS: u32 = 45;
export const POINT: u32 = 46;
export const ZERO: u32 = 48;

export function byteAt(at: usize): u32 {
  return load<u8>(at);
}

/** Above 9 when the byte is no digit. */
export function digitAt(at: usize): u32 {
  return <u32>load<u8>(at) - ZERO;
}

/** Copies in steps of 16 bytes, so it may write past the end. For short runs it beats `memory.copy`, which is a call. */
export function append(out: usize, from: usize, length: usize): usize {
  for (let i: usize = 0; i < length; i += 16) v128.store(out + i, v128.load(from + i));
  return out + length;
}

/** A cell's bounds without the spaces and quotes around it: the start in the low word, the end in the high. */
export function bareCell(text: usize, bounds: usize): u64 {
  let start = text + load<u32>(bounds);
  let end = text + load<u32>(bounds, 4);
  while (start < end && byteAt(start) === SPACE) start++;
  while (start < end && byteAt(end - 1) === SPACE) end--;
  if (byteAt(start) === QUOTE && end - start >= 2 && byteAt(end - 1) === QUOTE) {
    start++;
    end--;
  }
  return ((<u64>end) << 32) | <u64>start;
}
