// Python's values as data. A class or function is only its name, and a call is only a record that it was asked for.

/** A list, tuple or set is an array. */
export type Py = null | boolean | number | string | Uint8Array | Py[] | Map<Py, Py> | PyObject | PyArray;

export class PyObject {
  state?: Py;

  /** Without `args`, it is the class or function itself. */
  constructor(
    readonly name: string,
    readonly args?: Py[],
  ) {}
}

export interface Dtype {
  /** NumPy's letter: `f`, `i`, `u`, `b`, `U`, `S`, `O`, `V` and so on. */
  kind: string;
  size: number;
  isBigEndian: boolean;
  fields?: Map<string, { dtype: Dtype; offset: number }>;
}

/** A NumPy array that has not been decoded. An array of objects holds a list, in row-major order. */
export class PyArray {
  constructor(
    readonly dtype: Dtype,
    readonly shape: number[],
    readonly data: Uint8Array | Py[],
    readonly isFortran = false,
  ) {}
}

export const sizeOf = (shape: number[]): number => shape.reduce((size, length) => size * length, 1);

export function isShape(value: Py | undefined): value is number[] {
  const isLength = (length: Py) => typeof length === 'number' && Number.isSafeInteger(length) && length >= 0;
  return Array.isArray(value) && value.length <= 8 && value.every(isLength);
}

export const listOf = (value: Py | undefined): Py[] => (Array.isArray(value) ? value : []);
