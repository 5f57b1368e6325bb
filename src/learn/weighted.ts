// Statistics of weighted rows. Without weights, each row has weight 1.

type Numbers = Float64Array | Float32Array;

export function totalWeight(rowCount: number, weights?: Numbers): number {
  if (!weights) return rowCount;
  let sum = 0;
  for (let row = 0; row < rowCount; row++) sum += weights[row];
  return sum;
}

/** 0 without rows. Summing from the first value keeps the mean of equal values exact. */
export function weightedMean(values: Float64Array, weights?: Numbers): number {
  const total = totalWeight(values.length, weights);
  const first = Number.isFinite(values[0]) ? values[0] : 0;
  let sum = 0;
  for (let row = 0; row < values.length; row++) sum += (weights ? weights[row] : 1) * (values[row] - first);
  return total > 0 ? first + sum / total : 0;
}

/** The least value that has `share` of the weight at or below it, found by quickselect. 0 without rows. */
export function weightedQuantile(values: Float64Array, weights: Numbers | undefined, share: number): number {
  const rest = values.slice();
  const restWeights = weights ? Float64Array.from(weights) : undefined;
  let wanted = share * totalWeight(values.length, weights);
  let pivot = 0;
  for (let count = rest.length, draw = 1; count > 0; draw = (draw * 48_271) % 2_147_483_647) {
    pivot = rest[draw % count];
    let below = 0;
    let equal = 0;
    for (let i = 0; i < count; i++) {
      const weight = restWeights ? restWeights[i] : 1;
      below += weight * +(rest[i] < pivot);
      equal += weight * +(rest[i] === pivot);
    }
    const goesDown = below >= wanted && below > 0;
    if (!goesDown && below + equal >= wanted) break;
    if (!goesDown) wanted -= below + equal;
    let kept = 0;
    for (let i = 0; i < count; i++) {
      const value = rest[i];
      rest[kept] = value;
      if (restWeights) restWeights[kept] = restWeights[i];
      kept += goesDown ? +(value < pivot) : +(value > pivot);
    }
    count = kept;
  }
  return pivot;
}
