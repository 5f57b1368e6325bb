declare module 'seek-bzip' {
  const bunzip: {
    Stream: new () => object;
    decode(input: object, output: { writeByte(byte: number): void }, isMultistream: boolean): void;
  };
  export default bunzip;
}

declare module 'lz4js' {
  const lz4: {
    decompressBound(bytes: Uint8Array): number;
    decompress(bytes: Uint8Array, maxSize: number): Uint8Array;
  };
  export default lz4;
}
