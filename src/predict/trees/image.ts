/** A stretch of the kernel's memory, built up outside it. Addresses are the kernel's, starting at `start`. */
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
