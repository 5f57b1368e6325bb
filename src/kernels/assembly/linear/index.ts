// The loops of linear fits, on columns of float64. src/learn/linear/kernel.ts states what each takes and gives.

export function center(column: usize, rows: u32, mean: f64): void {
  const means = f64x2.splat(mean);
  for (let at = column; at < column + rows * 8; at += 16) {
    const values = v128.load(at);
    // Only a finite value less itself is not NaN.
    const zero = f64x2.sub(values, values);
    v128.store(at, v128.and(f64x2.sub(values, means), f64x2.eq(zero, zero)));
  }
}

export function multiply(column: usize, rows: u32, factors: usize): void {
  for (let at: usize = 0; at < rows * 8; at += 16) {
    v128.store(column + at, f64x2.mul(v128.load(column + at), v128.load(factors + at)));
  }
}

export function addColumns(
  columns: usize,
  stride: u32,
  count: u32,
  rows: u32,
  weights: usize,
  into: usize,
): void {
  let column: u32 = 0;
  for (; column + 4 <= count; column += 4) {
    const w0 = v128.load64_splat(weights + column * 8);
    const w1 = v128.load64_splat(weights + column * 8, 8);
    const w2 = v128.load64_splat(weights + column * 8, 16);
    const w3 = v128.load64_splat(weights + column * 8, 24);
    for (let at = columns + column * stride, sum = into; sum < into + rows * 8; at += 16, sum += 16) {
      const low = f64x2.add(f64x2.mul(v128.load(at), w0), f64x2.mul(v128.load(at + stride), w1));
      const high = f64x2.add(
        f64x2.mul(v128.load(at + 2 * stride), w2),
        f64x2.mul(v128.load(at + 3 * stride), w3),
      );
      v128.store(sum, f64x2.add(v128.load(sum), f64x2.add(low, high)));
    }
  }
  for (; column < count; column++) {
    const weight = v128.load64_splat(weights + column * 8);
    for (let at = columns + column * stride, sum = into; sum < into + rows * 8; at += 16, sum += 16) {
      v128.store(sum, f64x2.add(v128.load(sum), f64x2.mul(v128.load(at), weight)));
    }
  }
}

function storeSum(into: usize, lanes: v128): void {
  store<f64>(into, f64x2.extract_lane(lanes, 0) + f64x2.extract_lane(lanes, 1));
}

export function dotColumns(
  columns: usize,
  stride: u32,
  count: u32,
  rows: u32,
  other: usize,
  into: usize,
): void {
  for (let column: u32 = 0; column < count; column += 4) {
    let sum0 = f64x2.splat(0);
    let sum1 = sum0;
    let sum2 = sum0;
    let sum3 = sum0;
    for (let at = columns + column * stride, own = other; own < other + rows * 8; at += 16, own += 16) {
      const values = v128.load(own);
      sum0 = f64x2.add(sum0, f64x2.mul(values, v128.load(at)));
      sum1 = f64x2.add(sum1, f64x2.mul(values, v128.load(at + stride)));
      sum2 = f64x2.add(sum2, f64x2.mul(values, v128.load(at + 2 * stride)));
      sum3 = f64x2.add(sum3, f64x2.mul(values, v128.load(at + 3 * stride)));
    }
    storeSum(into + column * 8, sum0);
    storeSum(into + column * 8 + 8, sum1);
    storeSum(into + column * 8 + 16, sum2);
    storeSum(into + column * 8 + 24, sum3);
  }
}
