// Universal Binary JSON, in which XGBoost saves by default.
import { LIMITS } from '../../base/limits.js';
import { ByteReader } from '../byte-reader.js';

/** Values outside typed arrays. A tree has about 30. */
const MAX_VALUES = 2 ** 23;

const NUMBERS: Record<string, [size: number, read: (bytes: Buffer, at: number) => number]> = {
  i: [1, (bytes, at) => bytes.readInt8(at)],
  U: [1, (bytes, at) => bytes[at]],
  I: [2, (bytes, at) => bytes.readInt16BE(at)],
  l: [4, (bytes, at) => bytes.readInt32BE(at)],
  L: [8, (bytes, at) => Number(bytes.readBigInt64BE(at))],
  d: [4, (bytes, at) => bytes.readFloatBE(at)],
  D: [8, (bytes, at) => bytes.readDoubleBE(at)],
  // XGBoost's own markers for unsigned integers.
  u: [2, (bytes, at) => bytes.readUInt16BE(at)],
  m: [4, (bytes, at) => bytes.readUInt32BE(at)],
  M: [8, (bytes, at) => Number(bytes.readBigUInt64BE(at))],
};

/** A typed array of numbers comes back as a Float64Array. */
export function parseUbjson(bytes: Uint8Array): unknown {
  const reader = new ByteReader(bytes, 'The UBJSON file');
  let valueCount = 0;
  let numberCount = 0;
  const marker = () => String.fromCharCode(reader.byte());
  const skip = (expected: string) => {
    const isNext = reader.bytes[reader.at] === expected.charCodeAt(0);
    reader.at += Number(isNext);
    return isNext;
  };

  function number(type: string): number {
    const [size, read] = NUMBERS[type] ?? reader.fail(`${JSON.stringify(type)} marks no value`);
    return read(reader.take(size), 0);
  }

  function length(): number {
    const found = number(marker());
    const isPossible = Number.isInteger(found) && found >= 0 && found <= bytes.length;
    return isPossible ? found : reader.fail(`${found} is no possible length`);
  }

  function numbers(type: string, size: number): Float64Array {
    const [width, read] = NUMBERS[type];
    const data = reader.take(size * width);
    numberCount += size;
    if (numberCount > LIMITS.modelBytes / 4) reader.fail('it has more numbers than a model can hold');
    const values = new Float64Array(size);
    for (let i = 0; i < size; i++) values[i] = read(data, i * width);
    return values;
  }

  function container(end: string, depth: number): unknown {
    if (depth >= LIMITS.nesting) reader.fail(`it nests deeper than ${LIMITS.nesting} levels`);
    const type = skip('$') ? marker() : undefined;
    const size = skip('#') ? length() : undefined;
    if (type !== undefined && size === undefined) reader.fail('a typed container has no length');
    if (end === ']' && type && type in NUMBERS) return numbers(type, size ?? 0);
    const keys: string[] = [];
    const items: unknown[] = [];
    while (size === undefined ? !skip(end) : items.length < size) {
      if (end === '}') keys.push(reader.take(length()).toString());
      items.push(value(type ?? marker(), depth + 1));
    }
    return end === ']' ? items : Object.fromEntries(keys.map((key, i) => [key, items[i]]));
  }

  function value(type: string, depth: number): unknown {
    if (++valueCount > MAX_VALUES) reader.fail('it has more values than a model can hold');
    if (type === '{' || type === '[') return container(type === '{' ? '}' : ']', depth);
    if (type === 'S') return reader.take(length()).toString();
    if (type === 'C') return marker();
    if (type === 'T' || type === 'F') return type === 'T';
    return type === 'Z' ? null : number(type);
  }

  return value(marker(), 0);
}
