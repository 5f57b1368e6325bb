import type { ByteSource } from '../../base/byte-source.js';
import { UserError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { quote } from '../../base/words.js';
import type { ReadOptions } from '../../job/read-options.js';
import { type Packing, type Spelling, statedSpelling } from '../layout.js';
import { unpack } from '../packing/unpack.js';
import { skipByteOrderMark } from '../text/encoding.js';
import { countLineEnds, lineTooLong, wholeLines } from '../text/lines.js';

const SAMPLE_BYTES = 2 ** 17;
const SAMPLE_LINES = 30;

/** The first whole lines of a text file, unpacked. */
export interface Sample {
  bytes: Buffer;
  packing: Packing[];
  sheet?: string;
  spelling: Spelling;
  warnings: string[];
}

/** Peels a file until text shows, going by its bytes and never by its name. A binary table gives its format. */
export async function takeSample(
  source: ByteSource,
  options: ReadOptions,
  names: readonly string[],
): Promise<Sample | 'parquet' | 'arrow'> {
  const name = quote(source.name, 200);
  const found: Omit<Sample, 'bytes'> = { packing: [], spelling: statedSpelling(options), warnings: [] };
  const { packing } = found;
  while (packing.length <= 4) {
    const { bytes, isWhole } = await readHead(source, found, SAMPLE_BYTES);
    const kind = kindOf(bytes, packing, options);
    if (kind === undefined)
      return { ...found, bytes: isWhole ? bytes : await readLines(source, found, bytes) };
    if (kind === 'binary') {
      throw new UserError(
        `${name} is not a table in a known format. Save it as TSV, CSV, JSON Lines, xlsx or Parquet.`,
        'unsupported',
      );
    }
    const needsWholeFile = kind === 'zip' || kind === 'parquet' || kind === 'arrow';
    if (needsWholeFile && packing.length > 0) {
      throw new UserError(
        `${name} holds a ${kind === 'zip' ? 'zip or xlsx' : kind} file inside ${packing[0]}. Unpack it first.`,
        'unsupported',
      );
    }
    if (kind === 'parquet' || kind === 'arrow') return kind;
    const workbook =
      kind === 'zip'
        ? await (await import('./sheet.js')).chooseSheet(source, options.sheet, names)
        : undefined;
    Object.assign(found, workbook);
    packing.push(workbook ? 'xlsx' : kind);
  }
  throw new UserError(`${name} is packed too many times over. Unpack it first.`, 'unsupported');
}

/** Where the first JSON object starts, below any comments; undefined if the text is not JSON. */
export function jsonStart(bytes: Buffer): number | undefined {
  const start = skipByteOrderMark(bytes, 0);
  const lead = /^(?:\s|(?:\/\/|#|```)[^\r\n]*[\r\n])*(?=\{\s*["}])/.exec(
    bytes.toString('latin1', start, 8192),
  );
  return lead ? start + lead[0].length : undefined;
}

function kindOf(
  bytes: Buffer,
  packing: Packing[],
  { encoding }: ReadOptions,
): Packing | 'parquet' | 'arrow' | 'binary' | undefined {
  if (packing.includes('xlsx') || packing.includes('json-array')) return undefined;
  const head = bytes.toString('latin1', skipByteOrderMark(bytes, 0), 1024);
  const startsWith = (...magics: string[]) => magics.some((magic) => head.startsWith(magic));
  if (startsWith('\x1f\x8b')) return 'gzip';
  if (startsWith('PK\x03\x04', 'PK\x05\x06')) return 'zip';
  if (startsWith('PAR1') && !/^PAR1[\w\t ,;|]/.test(head)) return 'parquet';
  if (startsWith('ARROW1\0', '\xff\xff\xff\xff')) return 'arrow';
  if (!packing.some((layer) => layer.startsWith('utf-16'))) {
    if (startsWith('\xff\xfe', '\xfe\xff')) return startsWith('\xff') ? 'utf-16le' : 'utf-16be';
    if (encoding === 'utf-16le' || encoding === 'utf-16be') return encoding;
    // Without a mark, UTF-16 shows as a zero in every other byte.
    const [even, odd] = [0, 1].map(
      (side) => [...head].filter((char, i) => char === '\0' && i % 2 === side).length,
    );
    if (Math.max(even, odd) > 0.3 * head.length && Math.min(even, odd) < 0.02 * head.length)
      return odd > even ? 'utf-16le' : 'utf-16be';
  }
  const controls = [...head].filter((char) => char < '\t' && char !== '\x01').length;
  if (startsWith('%PDF-', '\xd0\xcf\x11\xe0') || controls > Math.max(2, 0.015 * head.length)) return 'binary';
  // An array of objects, or objects that are spread over several lines.
  return /^\s*(?:\[\s*\{|\[\s*\]\s*$|\{[ \t]*[\r\n])/.test(head) ? 'json-array' : undefined;
}

async function readHead(source: ByteSource, found: Omit<Sample, 'bytes'>, byteCount: number) {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of found.packing.length > 0
    ? unpack(source, found)
    : source.stream(0, Math.min(source.size, byteCount + 1))) {
    chunks.push(chunk);
    length += chunk.length;
    if (length > byteCount) break;
  }
  return { bytes: Buffer.concat(chunks, Math.min(length, byteCount)), isWhole: length <= byteCount };
}

/** Reads further where the lines are so long that the usual sample holds few. */
async function readLines(source: ByteSource, found: Omit<Sample, 'bytes'>, head: Buffer): Promise<Buffer> {
  if (countLineEnds(head, 0, head.length) >= SAMPLE_LINES) return wholeLines(head);
  const { bytes, isWhole } = await readHead(source, found, LIMITS.lineBytes + SAMPLE_BYTES);
  const lines = isWhole ? bytes : wholeLines(bytes);
  if (bytes.length - lines.length > LIMITS.lineBytes)
    throw lineTooLong(1 + countLineEnds(lines, 0, lines.length));
  return lines;
}
