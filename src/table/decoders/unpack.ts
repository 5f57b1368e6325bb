import { createGunzip } from 'node:zlib';
import type { ByteSource } from '../../base/byte-source.js';
import type { ReadOptions } from '../../job/read-options.js';
import type { TextLayout } from '../layout.js';
import { type ByteStream, decompressed } from './decompress.js';
import { jsonArrayToLines } from './json-array.js';
import { decodeUtf16, detectUtf16 } from './utf16.js';

type Layers = Pick<TextLayout, 'packing' | 'sheet' | 'spelling'>;

/** A compression, archive, encoding or format that is read by turning it into delimited text or JSON Lines. */
interface Decoder {
  /** `head` is the first bytes, read as Latin-1. */
  detect(head: string, options: ReadOptions): boolean;
  decode(chunks: ByteStream, source: ByteSource, layout: Layers): ByteStream | Promise<ByteStream>;
  /** It reads `source` at any offset, and so cannot follow another decoder. */
  seeks?: boolean;
  /** What it gives is UTF-8: `text` may still be a JSON array, `rows` need no further decoder. */
  gives?: 'text' | 'rows';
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
    decode: (chunks, source) => decompressed(source, chunks, createGunzip),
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
    gives: 'rows',
  },
  'utf-16le': utf16('utf-16le'),
  'utf-16be': utf16('utf-16be'),
  'json-array': {
    // An array of objects, or objects that are spread over several lines.
    detect: (head) => /^\s*(?:\[\s*\{|\[\s*\]\s*$|\{[ \t]*[\r\n])/.test(head),
    decode: (chunks, source) => jsonArrayToLines(chunks, source.name),
  },
};

/** A file's plain bytes, which can be stored and then sharded. Only a few blocks are in memory at once. */
export async function* unpack(source: ByteSource, layout: Layers): AsyncGenerator<Uint8Array> {
  let chunks: ByteStream = source.stream();
  for (const name of layout.packing) chunks = await DECODERS[name].decode(chunks, source, layout);
  yield* chunks;
}
