import { createGunzip } from 'node:zlib';
import type { ByteSource } from '../../base/byte-source.js';
import type { TextLayout } from '../layout.js';
import { type Chunks, decompressed } from './decompress.js';
import { jsonArrayToLines } from './json-array.js';

/** A file's plain bytes, which can be stored and then cut at rows. Nothing is held but a few chunks. */
export async function* unpack(
  source: ByteSource,
  { packing, sheet, spelling }: Pick<TextLayout, 'packing' | 'sheet' | 'spelling'>,
): AsyncGenerator<Uint8Array> {
  let chunks: Chunks = source.stream();
  for (const layer of packing) {
    if (layer === 'gzip') chunks = decompressed(source, chunks, createGunzip);
    else if (layer === 'json-array') chunks = jsonArrayToLines(chunks, source.name);
    else if (layer === 'zip') chunks = (await import('./zip.js')).unzipTable(source);
    else if (layer === 'xlsx')
      chunks = (await import('./xlsx.js')).sheetToCsv(source, sheet, spelling.decimal);
    else chunks = fromUtf16(chunks, layer);
  }
  yield* chunks;
}

async function* fromUtf16(chunks: Chunks, encoding: string): AsyncGenerator<Uint8Array> {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += 2 ** 20) {
      yield Buffer.from(decoder.decode(chunk.subarray(at, at + 2 ** 20), { stream: true }));
    }
  }
  yield Buffer.from(decoder.decode());
}
