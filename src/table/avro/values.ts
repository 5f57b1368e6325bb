// Avro's binary encoding, turned straight into JSON text. The usual library compiles a file's schema into code and
// trusts the counts in its data; here nothing of a file runs, and every count is held to the bytes that are left.
import { LIMITS } from '../../base/limits.js';

export type Schema = string | Schema[] | SchemaObject;
interface SchemaObject {
  type: Schema;
  name?: string;
  namespace?: string;
  logicalType?: string;
  scale?: number;
  size?: number;
  symbols?: string[];
  items?: Schema;
  values?: Schema;
  fields?: { name: string; type: Schema }[];
}

/** A position in a block. Each read throws a RangeError past its end. */
export class Cursor {
  at = 0;
  constructor(readonly bytes: Buffer) {}

  take(length: number): Buffer {
    if (!(length >= 0 && length <= this.bytes.length - this.at))
      throw new RangeError('a value is longer than its block');
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  /** A zigzag varint; a bigint where a double would round it. */
  long(): number | bigint {
    const start = this.at;
    let value = 0;
    for (let [scale, byte] = [1, 128]; byte >= 128; scale *= 128) {
      if (this.at === this.bytes.length || this.at - start === 10)
        throw new RangeError('a number does not end');
      byte = this.bytes[this.at++];
      value += (byte & 127) * scale;
    }
    if (value <= Number.MAX_SAFE_INTEGER) return value % 2 ? -(value + 1) / 2 : value / 2;
    const exact = this.bytes
      .subarray(start, this.at)
      .reduceRight((sum, byte) => (sum << 7n) | BigInt(byte & 127), 0n);
    return (exact >> 1n) ^ -(exact & 1n);
  }

  count(): number {
    return Number(this.long());
  }

  /** Bytes or a string, after their length. */
  sized(): Buffer {
    return this.take(this.count());
  }
}

/** Reads one value, as JSON. */
export type ValueReader = (cursor: Cursor) => string;

const json = JSON.stringify;
const number = (value: number) =>
  Number.isFinite(value) ? String(value) : Number.isNaN(value) ? 'null' : `"${value}"`;
const text = (bytes: Buffer) => json(bytes.toString());

const PRIMITIVES: Record<string, ValueReader> = {
  null: () => 'null',
  boolean: (cursor) => String(cursor.take(1)[0] !== 0),
  int: (cursor) => String(cursor.long()),
  long: (cursor) => String(cursor.long()),
  float: (cursor) => number(cursor.take(4).readFloatLE()),
  double: (cursor) => number(cursor.take(8).readDoubleLE()),
  bytes: (cursor) => text(cursor.sized()),
  string: (cursor) => text(cursor.sized()),
};

/** Microseconds in one unit of a logical type, as a fraction. */
const TIME_UNITS: Record<string, [bigint, bigint]> = {
  date: [86_400_000_000n, 1n],
  millis: [1000n, 1n],
  micros: [1n, 1n],
  nanos: [1n, 1000n],
};

function timeReader(logicalType: string): ValueReader | undefined {
  const unit = /^(?:date$|(?:time|(?:local-)?timestamp)-(millis|micros|nanos)$)/.exec(logicalType);
  if (!unit) return undefined;
  const [times, over] = TIME_UNITS[unit[1] ?? 'date'];
  return (cursor) => {
    const micros = (BigInt(cursor.long()) * times) / over;
    const rest = ((micros % 1000n) + 1000n) % 1000n;
    const iso =
      new Date(Number((micros - rest) / 1000n)).toISOString().slice(0, -1) +
      (rest ? String(rest).padStart(3, '0') : '');
    const [day, clock] = iso.split('T');
    return json(logicalType === 'date' ? day : logicalType.startsWith('time-') ? clock : iso);
  };
}

function decimal(bytes: Buffer, scale: number): string {
  if (bytes.length > 64) throw new RangeError('a decimal is too long');
  const whole = BigInt.asIntN(bytes.length * 8, BigInt(`0x0${bytes.toString('hex')}`));
  return scale === 0 ? String(whole) : `${whole}e${-scale}`;
}

/** Arrays and maps come in blocks. A negative count is followed by the block's length. */
function readItems(cursor: Cursor, readItem: ValueReader): string {
  const items: string[] = [];
  let length = 0;
  for (let count = cursor.count(); count !== 0; count = cursor.count()) {
    if (count < 0) cursor.long();
    for (let left = Math.abs(count); left > 0; left--) {
      const item = readItem(cursor);
      items.push(item);
      length += item.length + 1;
      if (length > LIMITS.lineBytes) throw new RangeError('a list is longer than the limit on a line');
    }
  }
  return items.join(',');
}

/** Reads a record as one JSON object. Its lists, maps and records become JSON text, as they do from Parquet. */
export function rowReader(schema: Schema): ValueReader {
  const named = new Map<string, ValueReader>();
  let [depth, valueCount] = [0, 0];
  const nested =
    (read: ValueReader): ValueReader =>
    (cursor) => {
      if (depth === 0) valueCount = 0;
      // A record of nulls takes no bytes, and one that is used twice at each level doubles with each.
      if (++depth > LIMITS.nesting || ++valueCount > LIMITS.lineBytes / 4)
        throw new RangeError('a row is nested too deeply');
      const value = read(cursor);
      if (value.length > LIMITS.lineBytes) throw new RangeError('a row is longer than the limit on a line');
      return --depth === 1 ? json(value) : value;
    };
  const compile = (node: Schema): ValueReader => {
    if (typeof node === 'string') {
      if (Object.hasOwn(PRIMITIVES, node)) return PRIMITIVES[node];
      return (cursor) => pick(named.get(node) ?? named.get(node.replace(/.*\./, '')))(cursor);
    }
    if (Array.isArray(node)) {
      const branches = node.map(compile);
      return (cursor) => pick(branches[cursor.count()])(cursor);
    }
    const read = compileObject(node);
    if (node.name)
      named
        .set(node.name, read)
        .set(`${node.namespace}.${node.name}`, read)
        .set(node.name.replace(/.*\./, ''), read);
    return read;
  };
  const compileObject = (node: SchemaObject): ValueReader => {
    const { type, logicalType = '', size = 0 } = node;
    if (logicalType === 'decimal')
      return (cursor) =>
        decimal(type === 'fixed' ? cursor.take(size) : cursor.sized(), Number(node.scale ?? 0));
    if (type === 'fixed') return (cursor) => json(cursor.take(size).toString('hex'));
    if (type === 'enum') return (cursor) => json(pick(node.symbols?.[cursor.count()]));
    if (type === 'array' || type === 'map') {
      const readValue = compile(pick(node.items ?? node.values));
      if (type === 'array') return nested((cursor) => `[${readItems(cursor, readValue)}]`);
      return nested(
        (cursor) => `{${readItems(cursor, () => `${text(cursor.sized())}:${readValue(cursor)}`)}}`,
      );
    }
    if (type !== 'record')
      return (type === 'int' || type === 'long' ? timeReader(logicalType) : undefined) ?? compile(type);
    const fields = pick(node.fields).map(({ name, type }) => ({
      key: `${json(name)}:`,
      read: compile(type),
    }));
    return nested((cursor) => `{${fields.map(({ key, read }) => key + read(cursor)).join(',')}}`);
  };
  return compile(schema);
}

function pick<T>(found: T | undefined): T {
  if (found === undefined) throw new RangeError('its data does not fit its schema');
  return found;
}
