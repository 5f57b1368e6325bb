// An Avro container file is a header with the schema, then blocks of rows, each ended by the header's sync marker.
import { crc32, createInflateRaw } from 'node:zlib';
import { type ByteSource, memorySource } from '../../base/byte-source.js';
import { UserError } from '../../base/errors.js';
import { quote } from '../../base/words.js';
import {
  type ByteStream,
  damaged,
  decodeOrRefuse,
  decompressed,
  outputLimit,
} from '../decoders/decompress.js';
import { jsonArrayToLines } from '../decoders/json-array.js';
import { refuseLargeBlock, StreamReader } from '../decoders/stream-reader.js';
import { Cursor, rowReader } from './values.js';

const SYNC_BYTES = 16;
const OUTPUT_BYTES = 2 ** 16;

const streamOf = (bytes: Uint8Array) => memorySource('', bytes).stream();

const CODECS: Record<string, (source: ByteSource, block: Buffer) => ByteStream | Promise<ByteStream>> = {
  null: (_, block) => streamOf(block),
  // Some writers leave a part of zlib's trailer after the stream.
  deflate: (source, block) => decompressed(source, streamOf(block), createInflateRaw, { allowRest: true }),
  bzip2: async (source, block) => (await import('../decoders/bzip2.js')).unbzip2(source, streamOf(block)),
  zstandard: async (source, block) => (await import('../decoders/zstd.js')).unzstd(source, streamOf(block)),
  async snappy(source, block) {
    const bytes = (await import('../decoders/snappy.js')).snappyDecoder(source)(block.subarray(0, -4));
    if (block.length < 4 || crc32(bytes) !== block.readUInt32BE(block.length - 4))
      throw damaged(source, 'a checksum is wrong');
    return streamOf(bytes);
  },
};

/** One line for each record. Of Event Hubs Capture's records, the rows are what their bodies hold. */
export async function* avroToLines(source: ByteSource, chunks: ByteStream): AsyncGenerator<Uint8Array> {
  const reader = new StreamReader(source, chunks);
  const limit = outputLimit(source);
  try {
    const { schema, decode, sync } = await readHeader(source, reader);
    const readRow = decodeOrRefuse(source, () => rowReader(schema));
    const isCapture =
      schema.name?.endsWith('EventData') &&
      schema.fields.some((field: { name: string }) => field.name === 'Body');
    while (!(await reader.isAtEnd())) {
      const rowCount = await readCount(source, reader);
      const block = await reader.read(await readCount(source, reader));
      if (!(await reader.read(SYNC_BYTES)).equals(sync))
        throw damaged(source, 'a block does not end with its marker');
      const cursor = new Cursor(await gathered(source, await decode(source, block)));
      let lines = '';
      for (let row = 1; row <= rowCount; row++) {
        const record = decodeOrRefuse(source, () => readRow(cursor));
        lines += isCapture ? await bodyLines(source, JSON.parse(record).Body ?? '') : `${record}\n`;
        limit(record.length, reader.position);
        if (lines.length < OUTPUT_BYTES && row < rowCount) continue;
        yield Buffer.from(lines);
        lines = '';
      }
      if (cursor.at !== cursor.bytes.length) throw damaged(source, 'a block holds more than its rows');
    }
  } finally {
    await reader.close();
  }
}

async function readHeader(source: ByteSource, reader: StreamReader) {
  await reader.read(4);
  const metadata = new Map<string, string>();
  const readText = async () => (await reader.read(await readCount(source, reader))).toString();
  for (let count = await readCount(source, reader); count !== 0; count = await readCount(source, reader)) {
    if (count < 0) await readCount(source, reader);
    for (let left = Math.abs(count); left > 0; left--) metadata.set(await readText(), await readText());
  }
  const unsupported = (fault: string) =>
    new UserError(`${quote(source.name, 200)} is Avro ${fault}`, 'unsupported');
  const codec = metadata.get('avro.codec') ?? 'null';
  if (!Object.hasOwn(CODECS, codec))
    throw unsupported(`with the codec ${quote(codec)}. Write it with snappy, deflate, bzip2 or zstandard.`);
  const schema = decodeOrRefuse(source, () => JSON.parse(metadata.get('avro.schema') ?? ''));
  if (schema?.type !== 'record')
    throw unsupported('whose values are not records. Write one record for each row.');
  return { schema, decode: CODECS[codec], sync: await reader.read(SYNC_BYTES) };
}

async function readCount(source: ByteSource, reader: StreamReader): Promise<number> {
  const bytes: number[] = [];
  do bytes.push((await reader.read(1))[0]);
  while (bytes[bytes.length - 1] >= 128 && bytes.length < 10);
  return decodeOrRefuse(source, () => new Cursor(Buffer.from(bytes)).count());
}

async function gathered(source: ByteSource, chunks: ByteStream): Promise<Buffer> {
  const pieces: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    length += chunk.length;
    refuseLargeBlock(source, length);
    pieces.push(chunk);
  }
  return Buffer.concat(pieces);
}

/** An event's body is delimited text, JSON Lines, an indented JSON object or an array of objects. */
async function bodyLines(source: ByteSource, body: string): Promise<string> {
  if (!/^\s*(?:\[|\{[^\n]*\n\s*["}])/.test(body)) return body.endsWith('\n') ? body : `${body}\n`;
  return (await gathered(source, jsonArrayToLines(streamOf(Buffer.from(body)), source.name))).toString();
}
