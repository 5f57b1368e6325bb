/** A row's gradient and hessian as two 64-bit lanes, with `oneRow` set if its hessian is not zero. */
function pairOf(statistics: usize, row: u32, oneRow: v128): v128 {
  const pair = v128.load32x2_s(statistics + row * 8);
  return v128.or(pair, v128.and(i64x2.gt_s(pair, i64x2.splat(0)), oneRow));
}

function addPair(cells: usize, bin: usize, pair: v128): void {
  const cell = cells + bin * 16;
  v128.store(cell, i64x2.add(v128.load(cell), pair));
}

/**
 * Up to eight features in one walk over the rows: they share the load of the statistics, and while one waits
 * for its last store to the same cell, the others go on. `count` is a constant once this is inlined.
 */
function accumulateGroup(
  count: i32,
  start: usize,
  end: usize,
  statistics: usize,
  oneRow: v128,
  histogram: usize,
  features: usize,
): void {
  const column0 = load<usize>(features, 0);
  const cells0 = histogram + load<usize>(features, 4);
  const column1 = load<usize>(features, 8);
  const cells1 = histogram + load<usize>(features, 12);
  const column2 = load<usize>(features, 16);
  const cells2 = histogram + load<usize>(features, 20);
  const column3 = load<usize>(features, 24);
  const cells3 = histogram + load<usize>(features, 28);
  const column4 = load<usize>(features, 32);
  const cells4 = histogram + load<usize>(features, 36);
  const column5 = load<usize>(features, 40);
  const cells5 = histogram + load<usize>(features, 44);
  const column6 = load<usize>(features, 48);
  const cells6 = histogram + load<usize>(features, 52);
  const column7 = load<usize>(features, 56);
  const cells7 = histogram + load<usize>(features, 60);
  for (let at = start; at < end; at += 4) {
    const row = load<u32>(at);
    const pair = pairOf(statistics, row, oneRow);
    addPair(cells0, load<u8>(column0 + row), pair);
    if (count > 1) addPair(cells1, load<u8>(column1 + row), pair);
    if (count > 2) addPair(cells2, load<u8>(column2 + row), pair);
    if (count > 3) addPair(cells3, load<u8>(column3 + row), pair);
    if (count > 4) addPair(cells4, load<u8>(column4 + row), pair);
    if (count > 5) addPair(cells5, load<u8>(column5 + row), pair);
    if (count > 6) addPair(cells6, load<u8>(column6 + row), pair);
    if (count > 7) addPair(cells7, load<u8>(column7 + row), pair);
  }
}

function oneRowAt(countShift: u32): v128 {
  return i64x2.replace_lane(i64x2.splat(0), 1, (<i64>1) << countShift);
}

export function accumulatePairs(
  start: usize,
  end: usize,
  statistics: usize,
  countShift: u32,
  histogram: usize,
  features: usize,
  featureCount: i32,
): void {
  const oneRow = oneRowAt(countShift);
  let group = features;
  let left = featureCount;
  for (let groups = (featureCount + 7) / 8; groups > 0; groups--) {
    const count = left / groups;
    if (count === 1) inline.always(accumulateGroup(1, start, end, statistics, oneRow, histogram, group));
    else if (count === 2) inline.always(accumulateGroup(2, start, end, statistics, oneRow, histogram, group));
    else if (count === 3) inline.always(accumulateGroup(3, start, end, statistics, oneRow, histogram, group));
    else if (count === 4) inline.always(accumulateGroup(4, start, end, statistics, oneRow, histogram, group));
    else if (count === 5) inline.always(accumulateGroup(5, start, end, statistics, oneRow, histogram, group));
    else if (count === 6) inline.always(accumulateGroup(6, start, end, statistics, oneRow, histogram, group));
    else if (count === 7) inline.always(accumulateGroup(7, start, end, statistics, oneRow, histogram, group));
    else inline.always(accumulateGroup(8, start, end, statistics, oneRow, histogram, group));
    group += count * 8;
    left -= count;
  }
}

export function accumulateWidePairs(
  start: usize,
  end: usize,
  statistics: usize,
  countShift: u32,
  cells: usize,
  column: usize,
): void {
  const oneRow = oneRowAt(countShift);
  for (let at = start; at < end; at += 4) {
    const row = load<u32>(at);
    addPair(cells, load<u16>(column + row * 2), pairOf(statistics, row, oneRow));
  }
}

export function accumulateClasses(
  start: usize,
  end: usize,
  statistics: usize,
  cellBytes: u32,
  cells: usize,
  column: usize,
  isWide: bool,
): void {
  for (let at = start; at < end; at += 4) {
    const row = load<u32>(at);
    const cell =
      cells + cellBytes * (isWide ? <u32>load<u16>(column + row * 2) : <u32>load<u8>(column + row));
    const weight = cell + 4 + load<u32>(statistics + row * 8) * 4;
    store<u32>(cell, load<u32>(cell) + 1);
    store<u32>(weight, load<u32>(weight) + load<u32>(statistics + row * 8, 4));
  }
}
