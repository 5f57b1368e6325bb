import { append, MINUS, PLUS, POINT, ZERO } from './bytes';

import { decimalExponent, shortestDigits } from './shortest';

const ZEROS: u64 = ((<u64>0x30303030) << 32) | 0x30303030;

/** Room for 17 digits, after eight zeros. */
const DIGITS = memory.data(96, 16) + 8;
store<u64>(DIGITS - 8, ZEROS);

/** Writes a finite value as JavaScript's String() does, and returns the end. */
export function formatNumber(out: usize, value: f64): usize {
  store<u8>(out, MINUS);
  out += <usize>(value < 0);
  value = abs(value);
  if (value < 1e8 && value === floor(value)) return formatInteger(out, <u32>value);

  const digits = inline.always(shortestDigits(value));
  const upper = <u32>(digits / 100000000);
  const top = upper / 100000000;
  const middle = inline.always(spreadDigits(upper - top * 100000000));
  const last = inline.always(spreadDigits(<u32>(digits - <u64>upper * 100000000)));
  store<u8>(DIGITS, top + ZERO);
  store<u64>(DIGITS, middle | ZEROS, 1);
  store<u64>(DIGITS, last | ZEROS, 9);
  const leading = (1 + (<i32>(middle === 0 ? 64 + ctz(last) : ctz(middle)) >> 3)) & -(<i32>(top === 0));
  const trailing = <i32>(last === 0 ? 64 + clz(middle) : clz(last)) >> 3;
  return inline.always(
    placePoint(out, DIGITS + leading, 17 - leading - trailing, 17 - leading + decimalExponent),
  );
}

/** `point` counts the digits that stand before the decimal point. */
function placePoint(out: usize, digits: usize, length: i32, point: i32): usize {
  if (point > 21 || point <= -6) {
    store<u8>(out, load<u8>(digits));
    store<u8>(out, POINT, 1);
    out = length === 1 ? out + 1 : append(out + 2, digits + 1, length - 1);
    store<u8>(out, 0x65);
    store<u8>(out, point > 0 ? PLUS : MINUS, 1);
    return formatInteger(out + 2, abs(point - 1));
  }
  if (length <= point) {
    memory.fill(append(out, digits, length), <u8>ZERO, point - length);
    return out + point;
  }
  // Zeros stand before the digits, so 0.05 is 005 with the point after one digit. No branch tells it from 5.05.
  const zeros = (1 - point) & ((point - 1) >> 31);
  const from = digits - zeros;
  const whole = point + zeros;
  v128.store(out, v128.load(from));
  store<u8>(out + whole, POINT);
  v128.store(out + whole, v128.load(from + whole), 1);
  store<u64>(out + whole, load<u64>(from + whole, 16), 17);
  return out + zeros + length + 1;
}

/** For a value below 10 ** 8. */
function formatInteger(out: usize, value: u32): usize {
  const digits = inline.always(spreadDigits(value));
  const leading = min<u64>(ctz(digits) >> 3, 7);
  store<u64>(out, (digits | ZEROS) >> (leading << 3));
  return out + 8 - <usize>leading;
}

/** Eight digits, one a byte, the first lowest. Each step divides all lanes of the word at once. */
function spreadDigits(value: u32): u64 {
  const fours = <u64>(value / 10000) | ((<u64>(value % 10000)) << 32);
  const hundreds = ((fours * 10486) >> 20) & (((<u64>0x7f) << 32) | 0x7f);
  const twos = hundreds | ((fours - hundreds * 100) << 16);
  const tens = ((twos * 103) >> 10) & (((<u64>0x000f000f) << 32) | 0x000f000f);
  return tens | ((twos - tens * 10) << 8);
}
