import { createGunzip, createInflate, createInflateRaw, inflateRawSync, inflateSync } from 'node:zlib';
import type { ByteSource } from '../../base/byte-source.js';
import type { ReadOptions } from '../../job/read-options.js';
import type { TextLayout } from '../layout.js';
import { type ByteStream, decompressed } from './decompress.js';
import { columnStarts, fixedWidthToCsv } from './fixed-width.js';
import { jsonArrayToLines } from './json-array.js';
import { inflatesToText, isHadoopSnappy } from './signatures.js';
import { decodeUtf16, detectUtf16 } from './utf16.js';

type Layers = Pick<TextLayout, 'packing' | 'sheet' | 'spelling'>;

/** A compression, archive, encoding or format that is read by turning it into delimited text or JSON Lines. */
interface Decoder {
  /** `head` is the first 1,024 of `bytes`, read as Latin-1. */
  detect(head: string, options: ReadOptions, bytes: Buffer): boolean;
  decode(chunks: ByteStream, source: ByteSource, layout: Layers): ByteStream | Promise<ByteStream>;
  /** It reads `source` at any offset, and so cannot follow another decoder. */
  seeks?: boolean;
  /** Set where it gives UTF-8: `text` may need a further decoder, `lines` and `csv` do not. */
  gives?: 'text' | 'lines' | 'csv';
}

const utf16 = (encoding: string): Decoder => ({
  detect: (head, options) => detectUtf16(head, options) === encoding,
  decode: (chunks) => decodeUtf16(chunks, encoding),
  gives: 'text',
});

/** In the order in which they are tried. A name is stored in layouts. */
export const DECODERS: Record<string, Decoder> = {
  gzip: {
    detect: (head) => head.startsWith('\x1f\x8b'),
    decode: (chunks, source) => decompressed(source, chunks, createGunzip, { allowRest: true }),
  },
  zip: {
    detect: (head) => head.startsWith('PK\x03\x04') || head.startsWith('PK\x05\x06'),
    decode: async (_, source) => (await import('./zip.js')).unzipTable(source),
    seeks: true,
  },
  xlsx: {
    // A zip is a workbook or not by its entries, which takeSample looks at.
    detect: () => false,
    decode: async (_, source, { sheet, spelling }) =>
      (await import('../xlsx/to-csv.js')).sheetToCsv(source, sheet, spelling.decimal),
    gives: 'csv',
  },
  zstd: {
    // The second is a frame to skip, with which pzstd starts.
    detect: (_, __, bytes) => /^(?:28b52ffd|5.2a4d18)/.test(bytes.toString('hex', 0, 4)),
    decode: async (chunks, source) => (await import('./zstd.js')).unzstd(source, chunks),
  },
  bzip2: {
    detect: (head) => /^BZh[1-9](?:1AY&SY|.rE8P\x90)/.test(head),
    decode: async (chunks, source) => (await import('./bzip2.js')).unbzip2(source, chunks),
  },
  tar: {
    detect: (head) => /^ustar[\0 ]/.test(head.slice(257)) && head.includes('\0'),
    decode: async (chunks, source) => (await import('./tar.js')).untar(source, chunks),
  },
  avro: {
    detect: (head) => head.startsWith('Obj\x01'),
    decode: async (chunks, source) => (await import('../avro/to-lines.js')).avroToLines(source, chunks),
    gives: 'lines',
  },
  snappy: {
    detect: (_, __, bytes) => isHadoopSnappy(bytes),
    decode: async (chunks, source) => (await import('./snappy.js')).unsnappy(source, chunks),
  },
  zlib: {
    detect: (_, __, bytes) => inflatesToText(bytes, inflateSync),
    decode: (chunks, source) => decompressed(source, chunks, createInflate),
  },
  deflate: {
    detect: (_, __, bytes) => inflatesToText(bytes, inflateRawSync),
    decode: (chunks, source) => decompressed(source, chunks, createInflateRaw),
  },
  'utf-16le': utf16('utf-16le'),
  'utf-16be': utf16('utf-16be'),
  'json-array': {
    // An array of objects, or objects that are spread over several lines.
    detect: (head) => /^\s*(?:\[\s*\{|\[\s*\]\s*$|\{[ \t]*[\r\n])/.test(head),
    decode: (chunks, source) => jsonArrayToLines(chunks, source.name),
  },
  'fixed-width': {
    detect: (_, { delimiter }, bytes) =>
      !delimiter && bytes.includes('- ') && columnStarts(bytes.toString()) !== undefined,
    decode: fixedWidthToCsv,
    gives: 'csv',
  },
};

/** A file's plain bytes, which can be stored and then sharded. Only a few blocks are in memory at once. */
export async function* unpack(source: ByteSource, layout: Layers): AsyncGenerator<Uint8Array> {
  let chunks: ByteStream = source.stream();
  for (const name of layout.packing) chunks = await DECODERS[name].decode(chunks, source, layout);
  yield* chunks;
}
