// Class cells are 32-bit counts. They never overflow or go negative, so 64-bit arithmetic serves them too.

export function clearHistogram(cells: usize, bytes: usize): void {
  if (bytes > 512) memory.fill(cells, 0, bytes);
  else for (let at = cells; at < cells + bytes; at += 16) v128.store(at, i64x2.splat(0));
}

export function drainHistogram(into: usize, from: usize, bytes: usize): void {
  for (let at: usize = 0; at < bytes; at += 16) {
    v128.store(into + at, i64x2.add(v128.load(into + at), v128.load(from + at)));
    v128.store(from + at, i64x2.splat(0));
  }
}

export function subtractHistogram(into: usize, part: usize, bytes: usize): void {
  const end = into + bytes;
  let at = into;
  let from = part;
  for (; at + 64 <= end; at += 64, from += 64) {
    v128.store(at, i64x2.sub(v128.load(at), v128.load(from)));
    v128.store(at, i64x2.sub(v128.load(at, 16), v128.load(from, 16)), 16);
    v128.store(at, i64x2.sub(v128.load(at, 32), v128.load(from, 32)), 32);
    v128.store(at, i64x2.sub(v128.load(at, 48), v128.load(from, 48)), 48);
  }
  for (; at < end; at += 16, from += 16) v128.store(at, i64x2.sub(v128.load(at), v128.load(from)));
}

export function unpackPairs(
  cells: usize,
  binCount: u32,
  countShift: u32,
  gradientUnit: f64,
  hessianUnit: f64,
  into: usize,
): u32 {
  const hessianMask = ((<u64>1) << countShift) - 1;
  let filled: u32 = 0;
  for (let bin: u32 = 0; bin < binCount; bin++) {
    const packed = load<u64>(cells + bin * 16, 8);
    if (packed === 0) continue;
    const entry = into + filled++ * 32;
    store<f64>(entry, <f64>(<i32>(packed >> countShift)));
    store<f64>(entry, <f64>(<i64>(packed & hessianMask)) * hessianUnit, 8);
    store<f64>(entry, <f64>load<i64>(cells + bin * 16) * gradientUnit, 16);
    store<f64>(entry, <f64>(<i32>bin), 24);
  }
  return filled;
}

export function unpackClasses(
  cells: usize,
  binCount: u32,
  cellBytes: u32,
  classCount: u32,
  unit: f64,
  into: usize,
): u32 {
  let filled: u32 = 0;
  for (let bin: u32 = 0; bin < binCount; bin++) {
    const cell = cells + bin * cellBytes;
    if (load<u32>(cell) === 0) continue;
    const entry = into + filled++ * (classCount + 3) * 8;
    let total: i32 = 0;
    for (let k: u32 = 0; k < classCount; k++) {
      const weight = load<i32>(cell + k * 4, 4);
      store<f64>(entry + k * 8, <f64>weight * unit, 16);
      total += weight;
    }
    store<f64>(entry, <f64>load<i32>(cell));
    store<f64>(entry, <f64>total * unit, 8);
    store<f64>(entry + classCount * 8, <f64>(<i32>bin), 16);
  }
  return filled;
}
