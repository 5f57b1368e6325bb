/**
 * Answers every categorical split on one feature. `table` has shape [groups][categories + 2][16 bytes], the last two
 * entries being for any other value and for NaN. Byte b of group g goes to column 16 g + b, so 16 rows' entries are
 * fetched and transposed. `values` is overwritten.
 */
export function testCategories(
  values: u32,
  rows: u32,
  table: u32,
  categories: u32,
  groups: u32,
  columns: u32,
  stride: u32,
): void {
  for (let row: u32 = 0; row < rows; row++) {
    const value = load<f64>(values + (row << 3));
    // The low bits of the sum hold a whole number below 2³² exactly, and only such a value comes back equal.
    const code = <u32>reinterpret<u64>(value + 4503599627370496.0);
    const isKnown = <u32>(<f64>(<i32>code) === value) & <u32>(code < categories);
    store<u32>(values + (row << 2), select<u32>(code, categories + <u32>Number.isNaN(value), isKnown) << 4);
  }
  for (let group: u32 = 0; group < groups; group++) {
    for (let row: u32 = 0; row < rows; row += 16) {
      transposeHalf(table, values + (row << 2), columns + row, stride);
      transposeHalf(table + 8, values + (row << 2), columns + row + 8 * stride, stride);
    }
    table += (categories + 2) << 4;
    columns += stride << 4;
  }
}

/** Eight bytes of each of 16 rows become 16 rows of each of eight columns. */
function transposeHalf(table: u32, entries: u32, columns: u32, stride: u32): void {
  const a = inline.always(twoRows(table, entries));
  const b = inline.always(twoRows(table, entries + 8));
  const c = inline.always(twoRows(table, entries + 16));
  const d = inline.always(twoRows(table, entries + 24));
  const e = inline.always(twoRows(table, entries + 32));
  const f = inline.always(twoRows(table, entries + 40));
  const g = inline.always(twoRows(table, entries + 48));
  const h = inline.always(twoRows(table, entries + 56));
  inline.always(fourColumns(low16(a, b), low16(c, d), low16(e, f), low16(g, h), columns, stride));
  inline.always(
    fourColumns(high16(a, b), high16(c, d), high16(e, f), high16(g, h), columns + 4 * stride, stride),
  );
}

function twoRows(table: u32, entries: u32): v128 {
  const first = v128.load64_zero(table + load<u32>(entries));
  const second = v128.load64_zero(table + load<u32>(entries, 4));
  return v128.shuffle<u8>(first, second, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
}

function low16(a: v128, b: v128): v128 {
  return v128.shuffle<u16>(a, b, 0, 8, 1, 9, 2, 10, 3, 11);
}

function high16(a: v128, b: v128): v128 {
  return v128.shuffle<u16>(a, b, 4, 12, 5, 13, 6, 14, 7, 15);
}

/** Each argument holds four rows of four columns. */
function fourColumns(a: v128, b: v128, c: v128, d: v128, columns: u32, stride: u32): void {
  const top = v128.shuffle<u32>(a, b, 0, 4, 1, 5);
  const bottom = v128.shuffle<u32>(c, d, 0, 4, 1, 5);
  v128.store(columns, v128.shuffle<u64>(top, bottom, 0, 2));
  v128.store(columns + stride, v128.shuffle<u64>(top, bottom, 1, 3));
  const nextTop = v128.shuffle<u32>(a, b, 2, 6, 3, 7);
  const nextBottom = v128.shuffle<u32>(c, d, 2, 6, 3, 7);
  v128.store(columns + 2 * stride, v128.shuffle<u64>(nextTop, nextBottom, 0, 2));
  v128.store(columns + 3 * stride, v128.shuffle<u64>(nextTop, nextBottom, 1, 3));
}
