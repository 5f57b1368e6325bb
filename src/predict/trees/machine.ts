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
export interface Machine {
  kernel: Kernel;
  bytes: Uint8Array;
  numbers: Float64Array;
}

export const MOST_BLOCK_ROWS = 2048;
/** Memory starts with a block of one feature's values, then room for passing work, then one forest's program. */
export const VALUES_AT = 1024;
export const SCRATCH_AT = VALUES_AT + 8 * MOST_BLOCK_ROWS;
export const PROGRAM_AT = SCRATCH_AT + 16 * 1024;

const PAGE_BYTES = 2 ** 16;

/** One a thread, whatever the number of models: each WebAssembly memory reserves gigabytes of addresses. */
let machine: Machine | undefined;

/** The thread's machine, with memory up to the address `end`. */
export function machineWith(end: number): Machine {
  if (machine && machine.bytes.length >= end) return machine;
  const kernel = machine?.kernel ?? instantiateKernel<Kernel>('score');
  const { memory } = kernel;
  memory.grow(Math.max(0, Math.ceil((end - memory.buffer.byteLength) / PAGE_BYTES)));
  machine = { kernel, bytes: new Uint8Array(memory.buffer), numbers: new Float64Array(memory.buffer) };
  return machine;
}

/** The kernel works on 16 rows at a time. What it finds in the spare rows is harmless, and is never read back. */
export const padded = (rows: number): number => (rows + 15) & ~15;
