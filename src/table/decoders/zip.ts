import { crc32, createInflateRaw } from 'node:zlib';
import yauzl from 'yauzl';
import { type ByteSource, readBytes } from '../../base/byte-source.js';
import { UserError } from '../../base/errors.js';
import { count, quote } from '../../base/words.js';
import { isHidden, isNote, notOneTable } from './archive.js';
import { type ByteStream, damaged, decompressed, refuseUnpackedSize } from './decompress.js';

const MAX_ENTRIES = 10_000;
const METHOD_NAMES: Record<number, string> = { 9: 'Deflate64', 12: 'bzip2', 14: 'LZMA', 93: 'zstd' };
const [STORED, DEFLATED] = [0, 8];

/** The files of a zip by path, each a function that streams its bytes. */
type Archive = Map<string, () => ByteStream>;

export async function openZip(source: ByteSource): Promise<Archive> {
  const reader = new SourceReader(source);
  const options = { autoClose: false, decodeStrings: false, validateEntrySizes: false };
  const zip = await reader.explain(yauzl.fromRandomAccessReaderPromise(reader, source.size, options));
  if (zip.entryCount > MAX_ENTRIES) {
    const limit = count(MAX_ENTRIES, 'file');
    throw new UserError(
      `${quote(source.name, 200)} holds more than ${limit}. Send one table at a time.`,
      'too-large',
    );
  }
  const archive: Archive = new Map();
  const list = async () => {
    for await (const entry of zip.eachEntry()) {
      archive.set(entry.fileNameRaw.toString().replaceAll('\\', '/'), async function* () {
        const header = await reader.explain(zip.readLocalFileHeaderPromise(entry, { minimal: true }));
        yield* readEntry(source, entry, header.fileDataStart);
      });
    }
  };
  await reader.explain(list());
  return archive;
}

export async function* unzipTable(source: ByteSource): AsyncGenerator<Uint8Array> {
  const archive = await openZip(source);
  const paths = [...archive.keys()].filter((path) => !isHidden(path));
  const tables = paths.length > 1 ? paths.filter((path) => !isNote(path)) : paths;
  const open = tables.length === 1 ? archive.get(tables[0]) : undefined;
  if (!open) throw notOneTable(source, tables, 'zip');
  yield* open();
}

async function* readEntry(source: ByteSource, entry: yauzl.Entry, start: number): AsyncGenerator<Uint8Array> {
  const method = entry.compressionMethod;
  if (entry.isEncrypted() || (method !== STORED && method !== DEFLATED)) {
    const fault = entry.isEncrypted() ? 'is encrypted' : `uses zip method ${METHOD_NAMES[method] ?? method}`;
    throw new UserError(
      `${quote(source.name, 200)} ${fault}. Pack it again with gzip or plain zip.`,
      'unsupported',
    );
  }
  refuseUnpackedSize(source, entry.uncompressedSize);
  const packed = source.stream(start, start + entry.compressedSize);
  let checksum = 0;
  for await (const chunk of method === STORED
    ? packed
    : decompressed(source, packed, createInflateRaw, { allowRest: true })) {
    checksum = crc32(chunk, checksum);
    yield chunk;
  }
  if (checksum !== entry.crc32) throw damaged(source, 'its checksum is wrong');
}

/** Serves the library's many small reads from one page, since each read of a blob is a request. */
class SourceReader extends yauzl.RandomAccessReader {
  #page: { start: number; bytes: Buffer } = { start: 0, bytes: Buffer.alloc(0) };
  #storageError: unknown;

  constructor(private readonly source: ByteSource) {
    super();
  }

  override read(
    target: Buffer,
    offset: number,
    length: number,
    at: number,
    done: (error: Error | null, read?: number) => void,
  ): void {
    this.#range(at, at + length).then(
      (bytes) => done(null, bytes.copy(target, offset)),
      (error) => {
        this.#storageError = error;
        done(error);
      },
    );
  }

  /** A fault of storage may be retried, so it must not be taken for a damaged file. */
  explain<T>(work: Promise<T>): Promise<T> {
    return work.catch((error) => Promise.reject(this.#storageError ?? damaged(this.source, error)));
  }

  async #range(start: number, end: number): Promise<Buffer> {
    if (start < this.#page.start || end > this.#page.start + this.#page.bytes.length) {
      this.#page = { start, bytes: await readBytes(this.source, start, Math.max(end, start + 2 ** 16)) };
    }
    return this.#page.bytes.subarray(start - this.#page.start, end - this.#page.start);
  }
}
