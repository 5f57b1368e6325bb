import { bareCell, byteAt, digitAt, MINUS, POINT, SPACE } from './bytes';

const COLON: u32 = 58;
const LETTER_T: u32 = 84;
const LETTER_Z: u32 = 90;

/** As `parseNumbers`, for `2024-01-31`, with or without ` 12:30:00`, a fraction and `Z`. */
export function parseTimestamps(text: usize, bounds: usize, stride: usize, rows: u32, values: usize): u32 {
  let odd: u32 = 0;
  for (let row: u32 = 0; row < rows; row++) {
    const cell = inline.always(bareCell(text, bounds + <usize>row * stride));
    const value = parseTimestamp(<usize>cell, <usize>(cell >> 32));
    store<f64>(values + (row << 3), value);
    odd += <u32>(value === Infinity);
  }
  return odd;
}

function parseTimestamp(at: usize, end: usize): f64 {
  if (at === end) return NaN;
  if (end - at < 10 || byteAt(at + 4) !== MINUS || byteAt(at + 7) !== MINUS) return Infinity;
  const year = pairAt(at) * 100 + pairAt(at + 2);
  const month = pairAt(at + 5);
  const day = pairAt(at + 8);
  if (year < 1000 || year > 9999 || month - 1 > 11 || day - 1 >= daysInMonth(year, month)) return Infinity;
  const midnight = <f64>daysSince1970(year, month, day) * 86400000;
  if (end - at === 10) return midnight;

  if (byteAt(end - 1) === LETTER_Z) end--;
  const joint = byteAt(at + 10);
  if (end - at < 19 || (joint !== SPACE && joint !== LETTER_T)) return Infinity;
  const hour = pairAt(at + 11);
  const minute = pairAt(at + 14);
  const second = pairAt(at + 17);
  if (byteAt(at + 13) !== COLON || byteAt(at + 16) !== COLON) return Infinity;
  if (hour > 23 || minute > 59 || second > 59) return Infinity;
  const whole = midnight + <f64>(hour * 3600 + minute * 60 + second) * 1000;
  return end - at === 19 ? whole : whole + fractionInMilliseconds(at + 19, end);
}

function fractionInMilliseconds(at: usize, end: usize): f64 {
  if (byteAt(at++) !== POINT || at === end || end - at > 6) return Infinity;
  let microseconds: u32 = 0;
  for (const last = at + 6; at < last; at++) {
    const digit = at < end ? digitAt(at) : 0;
    if (digit > 9) return Infinity;
    microseconds = microseconds * 10 + digit;
  }
  return <f64>microseconds / 1000;
}

/** Two digits, or a number that no field allows. */
function pairAt(at: usize): u32 {
  return max(digitAt(at), digitAt(at + 1)) > 9 ? 10000 : digitAt(at) * 10 + digitAt(at + 1);
}

function daysInMonth(year: u32, month: u32): u32 {
  if (month !== 2) return 30 + ((month + (month >> 3)) & 1);
  return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
}

/** Counts years from March, so that a leap day ends its year. */
function daysSince1970(year: u32, month: u32, day: u32): i32 {
  const years = month <= 2 ? year - 1 : year;
  const dayOfYear = (153 * ((month + 9) % 12) + 2) / 5 + day - 1;
  return <i32>(years * 365 + years / 4 - years / 100 + years / 400 + dayOfYear) - 719468;
}
