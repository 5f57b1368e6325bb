// The kernel's naive twin, a row at a time. It is here for the tests to hold the kernel to, and for readers.
import { rowDraw, type TreeKernel } from './kernel.js';

const { fround } = Math;

export function plainTreeKernel({ buffer }: WebAssembly.Memory): TreeKernel {
  const bytes = new Uint8Array(buffer);
  const ints = new Int32Array(buffer);
  const floats = new Float32Array(buffer);
  const longs = new BigInt64Array(buffer);
  const doubles = new Float64Array(buffer);

  const range = (from: number, to: number) => Array.from({ length: to - from }, (_, i) => from + i);
  const rowsIn = (start: number, end: number) => [...ints.subarray(start / 4, end / 4)];
  const binOf = (column: number, row: number, isWide: boolean) =>
    isWide ? bytes[column + row * 2] + 256 * bytes[column + row * 2 + 1] : bytes[column + row];
  const setStatistics = (statistics: number, row: number, ...pair: [number, number]) =>
    ints.set(pair, statistics / 4 + row * 2);
  const statisticsOf = (statistics: number, row: number) => ints.subarray(statistics / 4 + row * 2);

  function addPairs(
    rows: number[],
    statistics: number,
    countShift: number,
    cells: number,
    column: number,
    isWide: boolean,
  ) {
    for (const row of rows) {
      const [gradient, hessian] = statisticsOf(statistics, row);
      const cell = cells / 8 + binOf(column, row, isWide) * 2;
      longs[cell] += BigInt(gradient);
      if (hessian > 0) longs[cell + 1] += BigInt(hessian) + (1n << BigInt(countShift));
    }
  }

  function writeEntries(entries: number[][], into: number) {
    const filled = entries.filter(([rows]) => rows > 0);
    doubles.set(filled.flat(), into / 8);
    return filled.length;
  }

  function writeLosses(
    rows: number[],
    lossOf: (row: number) => number,
    seed: number,
    below: number,
    into: number,
  ) {
    const sum = (some: number[]) => some.reduce((total, row) => total + lossOf(row), 0);
    doubles.set([sum(rows), sum(rows.filter((row) => rowDraw(row, seed) < below))], into / 8);
  }

  return {
    listRows: (from, to, rows) => ints.set(range(from, to), rows / 4 + from),
    drawRows(from, to, rows, statistics, targets, isClass, seed, steps) {
      const drawn = range(from, to).filter((row) => {
        const weight = rowsIn(steps, steps + 32).filter((step) => rowDraw(row, seed) >>> 2 > step).length;
        setStatistics(statistics, row, ints[targets / 4 + row] * (isClass ? 1 : weight), weight);
        return weight > 0;
      });
      ints.set(drawn, rows / 4 + from);
      return rows + (from + drawn.length) * 4;
    },
    dropRows(from, to, statistics, seed, below) {
      for (const row of range(from, to)) if (rowDraw(row, seed) < below) setStatistics(statistics, row, 0, 0);
    },
    partition(start, end, column, isWide, goesLeft) {
      const [right, left] = [0, 1].map((side) =>
        rowsIn(start, end).filter((row) => bytes[goesLeft + binOf(column, row, isWide)] === side),
      );
      ints.set([...left, ...right], start / 4);
      return start + left.length * 4;
    },

    accumulatePairs(start, end, statistics, countShift, histogram, features, featureCount) {
      for (const feature of range(0, featureCount)) {
        const [column, offset] = ints.subarray(features / 4 + feature * 2);
        addPairs(rowsIn(start, end), statistics, countShift, histogram + offset, column, false);
      }
    },
    accumulateWidePairs: (start, end, statistics, countShift, cells, column) =>
      addPairs(rowsIn(start, end), statistics, countShift, cells, column, true),
    accumulateClasses(start, end, statistics, cellBytes, cells, column, isWide) {
      for (const row of rowsIn(start, end)) {
        const [k, weight] = statisticsOf(statistics, row);
        const cell = (cells + binOf(column, row, isWide) * cellBytes) / 4;
        ints[cell]++;
        ints[cell + 1 + k] += weight;
      }
    },
    clearHistogram: (cells, length) => void bytes.fill(0, cells, cells + length),
    drainHistogram(into, from, length) {
      for (const i of range(0, length / 8)) longs[into / 8 + i] += longs[from / 8 + i];
      bytes.fill(0, from, from + length);
    },
    subtractHistogram(into, whole, part, length) {
      for (const i of range(0, length / 8)) longs[into / 8 + i] = longs[whole / 8 + i] - longs[part / 8 + i];
    },
    unpackPairs(cells, binCount, countShift, gradientUnit, hessianUnit, into) {
      const entries = range(0, binCount).map((bin) => {
        const [gradient, packed] = longs.subarray(cells / 8 + bin * 2);
        const rows = BigInt.asUintN(64, packed) >> BigInt(countShift);
        return [
          Number(rows),
          Number(BigInt.asUintN(countShift, packed)) * hessianUnit,
          Number(gradient) * gradientUnit,
          bin,
        ];
      });
      return writeEntries(entries, into);
    },
    unpackClasses(cells, binCount, cellBytes, classCount, into) {
      const entries = range(0, binCount).map((bin) => {
        const cell = (cells + bin * cellBytes) / 4;
        const [rows, ...weights] = ints.subarray(cell, cell + 1 + classCount);
        return [rows, weights.reduce((sum, weight) => sum + weight), ...weights, bin];
      });
      return writeEntries(entries, into);
    },

    addToScores(start, end, scores, value) {
      for (const row of rowsIn(start, end)) floats[scores / 4 + row] += value;
    },
    squaredLoss(from, to, scores, labels, scale, seed, below, into) {
      const lossOf = (row: number) => (scale * floats[scores / 4 + row] - floats[labels / 4 + row]) ** 2;
      writeLosses(range(from, to), lossOf, seed, below, into);
    },
    logLoss(from, to, scores, scoreBytes, classCount, labels, normalizers, seed, below, into) {
      const lossOf = (row: number) => {
        const scoreOf = (k: number) => floats[(scores + k * scoreBytes) / 4 + row];
        const all = classCount === 2 ? [0, scoreOf(0)] : range(0, classCount).map(scoreOf);
        const normalizer = Math.log(all.reduce((sum, score) => sum + Math.exp(score), 0));
        floats[normalizers / 4 + row] = normalizer;
        return normalizer - all[bytes[labels + row]];
      };
      writeLosses(range(from, to), lossOf, seed, below, into);
    },
    squaredLossGradients(from, to, scores, labels, statistics, gradientScale) {
      for (const row of range(from, to)) {
        const residual = fround(floats[labels / 4 + row] - floats[scores / 4 + row]);
        setStatistics(statistics, row, residual * gradientScale, 1);
      }
    },
    logLossGradients(from, to, scores, normalizers, labels, k, statistics, gradientScale, hessianScale) {
      for (const row of range(from, to)) {
        const probability = Math.exp(floats[scores / 4 + row] - floats[normalizers / 4 + row]);
        const hessian = Math.max(1, probability * (1 - probability) * hessianScale);
        const gradient = Number(bytes[labels + row] === k) - probability;
        setStatistics(statistics, row, gradient * gradientScale, hessian);
      }
    },
  };
}
