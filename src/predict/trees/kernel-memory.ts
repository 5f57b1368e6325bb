import { instantiateKernel } from '../../kernels/load.js';

interface Kernel {
  memory: WebAssembly.Memory;
  rank(grid: number, values: number, rows: number, ranks: number): void;
  missingFirst(ranks: number, rows: number, target: number): void;
  countRanks(ranks: number, rows: number, counts: number): void;
  testCategories(
    values: number,
    rows: number,
    table: number,
    categories: number,
    groups: number,
    columns: number,
    stride: number,
  ): void;
  run(start: number, end: number, rows: number): void;
}

/** The kernel with views of its memory, which hold until it is next asked for. */
export interface KernelMemory {
  kernel: Kernel;
  bytes: Uint8Array;
  numbers: Float64Array;
}

export const MAX_BLOCK_ROWS = 2048;
/** Memory starts with a block of one feature's values, then scratch space, then one forest's program. */
export const VALUES_AT = 1024;
export const SCRATCH_AT = VALUES_AT + 8 * MAX_BLOCK_ROWS;
export const PROGRAM_AT = SCRATCH_AT + 16 * 1024;

const PAGE_BYTES = 2 ** 16;

/** One a thread, whatever the number of models: each WebAssembly memory reserves gigabytes of addresses. */
let loaded: KernelMemory | undefined;

/** The thread's kernel, with memory up to the address `end`. */
export function kernelWithMemory(end: number): KernelMemory {
  if (loaded && loaded.bytes.length >= end) return loaded;
  const kernel = loaded?.kernel ?? instantiateKernel<Kernel>('score');
  const { memory } = kernel;
  memory.grow(Math.max(0, Math.ceil((end - memory.buffer.byteLength) / PAGE_BYTES)));
  loaded = { kernel, bytes: new Uint8Array(memory.buffer), numbers: new Float64Array(memory.buffer) };
  return loaded;
}

/** The kernel works on 16 rows at a time. What it finds in the spare rows is harmless, and is never read back. */
export const padded = (rows: number): number => (rows + 15) & ~15;

/** A region of the kernel's memory, built up outside it. Addresses are the kernel's, starting at `start`. */
export class Image {
  #bytes = new Uint8Array(2 ** 16);
  #length = 0;

  constructor(readonly start: number) {}

  /** The address that the next part will get. */
  get end(): number {
    return this.start + this.#length;
  }

  get bytes(): Uint8Array {
    return this.#bytes.subarray(0, this.#length);
  }

  /** Copies a part in, on a 16-byte boundary, and gives its address. */
  add(part: Uint8Array | Int32Array | Float64Array): number {
    const address = this.end;
    const length = this.#length + ((part.byteLength + 15) & ~15);
    if (length > this.#bytes.length) {
      const grown = new Uint8Array(Math.max(length, 2 * this.#bytes.length));
      grown.set(this.bytes);
      this.#bytes = grown;
    }
    this.#bytes.set(new Uint8Array(part.buffer, part.byteOffset, part.byteLength), this.#length);
    this.#length = length;
    return address;
  }
}

/** Addresses of what the instructions work on, for one block of rows. */
export interface BlockLayout {
  /** Byte columns lie `stride` apart: the tests' from `columns`, and `slots` for states from `states`. */
  columns: number;
  states: number;
  slots: number;
  stride: number;
  /** Float64, shape [rows, outputs]. */
  sums: number;
  outputs: number;
  /** Two arrays of a word for each row. */
  leaves: number;
  list: number;
}
