import { instantiateKernel } from '../../kernels/load.js';

/** See kernels/assembly/text for what each argument means. */
interface TextKernel {
  memory: WebAssembly.Memory;
  HEAP_START: WebAssembly.Global;
  POWERS_OF_TEN: WebAssembly.Global;
  configureSplit(...addressesAndSizes: number[]): void;
  splitRows(start: number, end: number, line: number, row: number, capacity: number): number;
  stoppedAt(): number;
  parseNumbers(text: number, bounds: number, stride: number, rows: number, mark: number, out: number): number;
  parseTimestamps(text: number, bounds: number, stride: number, rows: number, values: number): number;
  classifyNumbers(
    text: number,
    bounds: number,
    stride: number,
    rows: number,
    mark: number,
    out: number,
  ): number;
  splitObjects(...addressesAndSizes: number[]): number;
  internCells(...addressesAndSizes: number[]): number;
  joinRows(...addressesAndSizes: number[]): number;
}

const PADDING = 64;
const PAGE_BYTES = 2 ** 16;

let instance: TextKernel | undefined;

/**
 * The kernel's memory, laid out afresh. A thread has one kernel, so a heap is valid only until the next is made:
 * never keep one across an `await`. Reserving may move the memory, so take views after the last reservation.
 */
export class KernelHeap {
  readonly kernel = sharedKernel();
  #top: number = this.kernel.HEAP_START.value;

  /** The address of so many bytes, whose content is arbitrary. */
  reserve(byteLength: number): number {
    const address = Math.ceil(this.#top / 16) * 16;
    this.#top = address + byteLength + PADDING;
    const lacking = this.#top - this.buffer.byteLength;
    if (lacking > 0) this.kernel.memory.grow(Math.ceil(lacking / PAGE_BYTES) + 16);
    return address;
  }

  /** The address of a copy. */
  put({ buffer, byteOffset, byteLength }: ArrayBufferView): number {
    const address = this.reserve(byteLength);
    new Uint8Array(this.buffer).set(new Uint8Array(buffer, byteOffset, byteLength), address);
    return address;
  }

  /** The address of the texts' addresses, which end with one past the last. */
  putTexts(texts: readonly string[]): number {
    const addresses = new Int32Array(texts.length + 1);
    addresses[0] = this.reserve(3 * texts.reduce((sum, text) => sum + text.length, 0));
    const memory = Buffer.from(this.buffer);
    texts.forEach((text, i) => {
      addresses[i + 1] = addresses[i] + memory.write(text, addresses[i], 3 * text.length);
    });
    return this.put(addresses);
  }

  get buffer(): ArrayBuffer {
    return this.kernel.memory.buffer;
  }
}

function sharedKernel(): TextKernel {
  instance ??= loadKernel();
  return instance;
}

function loadKernel(): TextKernel {
  const kernel = instantiateKernel<TextKernel>('text');
  const words = new BigUint64Array(kernel.memory.buffer, kernel.POWERS_OF_TEN.value);
  for (let exponent = -292, i = 0; exponent <= 324; exponent++) {
    const power = 10n ** BigInt(Math.abs(exponent));
    const shift = BigInt(127 - Math.floor(exponent * Math.log2(10)));
    const [top, bottom] = exponent < 0 ? [1n << shift, power] : [power << 128n, 1n << (128n - shift)];
    const scaled = (top + bottom - 1n) / bottom;
    words[i++] = scaled;
    words[i++] = scaled >> 64n;
  }
  return kernel;
}
