// Numbers, vectors and matrices as Spark stores them.
import { z } from 'zod';

const NOT_FINITE = { NaN: Number.NaN, Inf: Infinity, '-Inf': -Infinity };

/** Any double in Parquet; `z.number()` takes only finite ones. */
export const anyDouble = z.custom<number>((value) => typeof value === 'number', 'must be a number');

/** A double among the parameters, where JSON has no word for some. */
export const doubleParam = z.union([
  z.number(),
  z.enum(['NaN', 'Inf', '-Inf']).transform((word) => NOT_FINITE[word]),
]);

export const handleInvalid = z.enum(['error', 'skip', 'keep']).default('error');

const SPARSE = 0;
/** Far above any real model; it keeps a damaged size from being allocated. */
const size = z.int().min(0).max(16_777_216);
export const categoryIndex = size.max(1_048_576);
const positions = z.array(size).nullish();

/** Shape [size], with null where a sparse vector stores nothing. */
export const storedVector = z
  .object({ type: z.int(), size: size.nullish(), indices: positions, values: z.array(anyDouble) })
  .transform(({ type, size, indices, values }): (number | null)[] => {
    if (type !== SPARSE) return values;
    const stored = new Map(indices?.map((index, i) => [index, values[i]]));
    return Array.from({ length: size ?? 0 }, (_, index) => stored.get(index) ?? null);
  });

export const denseVector = storedVector.transform((values) => values.map((value) => value ?? 0));

/** Shape [rows][columns], with null where a sparse matrix stores nothing. */
export const storedMatrix = z
  .object({
    type: z.int(),
    numRows: size,
    numCols: size,
    colPtrs: positions,
    rowIndices: positions,
    values: z.array(z.number()),
    isTransposed: z.boolean(),
  })
  .refine(({ numRows, numCols }) => size.safeParse(numRows * numCols).success, 'must be smaller')
  .transform(({ type, numRows, numCols, colPtrs, rowIndices, values, isTransposed }) => {
    // Values come column by column, or row by row when transposed.
    const [lineCount, lineLength] = isTransposed ? [numRows, numCols] : [numCols, numRows];
    const lines = Array.from({ length: lineCount }, (_, line): (number | null)[] => {
      if (type !== SPARSE) return values.slice(line * lineLength, (line + 1) * lineLength);
      const start = colPtrs?.[line] ?? 0;
      const stored = new Map(
        rowIndices?.slice(start, colPtrs?.[line + 1]).map((at, i) => [at, values[start + i]]),
      );
      return Array.from({ length: lineLength }, (_, at) => stored.get(at) ?? null);
    });
    return isTransposed ? lines : Array.from({ length: numRows }, (_, row) => lines.map((line) => line[row]));
  });
