import { UserError } from '../../../base/errors.js';

const PAGE_BYTES = 65_536;
const MAX_PAGES = 65_536;
/** A cache line: two threads never write to the same one. It also lets a kernel run a vector past an array's end. */
const ALIGNMENT = 64;

/** Shared WebAssembly memory, handed out from the bottom up. Lowering `used` frees what lies above it. */
export interface Arena {
  memory: WebAssembly.Memory;
  used: number;
}

/** The garbage collector ignores the size of shared memory and frees it late, so the next arena reuses it. */
let released: WeakRef<WebAssembly.Memory>[] = [];

export function openArena(): Arena {
  released = released.filter((memory) => memory.deref());
  const memory =
    released.pop()?.deref() ?? new WebAssembly.Memory({ initial: 1, maximum: MAX_PAGES, shared: true });
  return { memory, used: ALIGNMENT };
}

export function releaseArena({ memory }: Arena): void {
  released.push(new WeakRef(memory));
}

/** The address of `bytes` bytes that hold anything. Views made before this may not reach them. */
export function allocate(arena: Arena, bytes: number): number {
  const address = arena.used;
  const end = address + (Math.ceil(bytes / ALIGNMENT) + 1) * ALIGNMENT;
  if (end >= MAX_PAGES * PAGE_BYTES) {
    throw new UserError(
      'These trees need more than the 4 GB that one fit can use. Set "sample" in the job to use fewer rows, or use fewer features.',
      'too-large',
    );
  }
  const lacking = end - arena.memory.buffer.byteLength;
  if (lacking > 0) arena.memory.grow(Math.ceil(lacking / PAGE_BYTES));
  arena.used = end;
  return address;
}
