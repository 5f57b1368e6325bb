// A pickle is a program for a stack machine. This one builds plain values and records each call without making it:
// nothing that a pickle names is imported or run.
import { UserError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { count } from '../../base/words.js';
import { ByteReader } from '../byte-reader.js';
import { checkedArray, dtypeOf } from './numpy.js';
import { isShape, listOf, type Py, PyObject, sizeOf } from './values.js';

/** A forest of 1,000 trees takes about 150,000. A shared value is not copied, so this bounds the memory too. */
const MAX_INSTRUCTIONS = 4_000_000;
/** joblib writes an array of objects as a pickle inside the pickle. */
const MAX_NESTING = 4;
const MAX_NAME = 300;

export const isPickle = (bytes: Buffer): boolean =>
  (bytes[0] === 0x80 && bytes[1] >= 2 && bytes[1] <= 5) ||
  /^c[\w.]+\n[\w.]+\n[pq(]/.test(bytes.toString('latin1', 0, 200));

/** Protocols 0 to 5, as pickle, cloudpickle and joblib write them. */
export function parsePickle(bytes: Uint8Array): Py {
  return run(new ByteReader(bytes, 'The pickle'), { instructions: 0, copied: 0 }, 0);
}

type Usage = { instructions: number; copied: number };

function run(reader: ByteReader, usage: Usage, nesting: number): Py {
  const stack: Py[] = [];
  const marks: number[] = [];
  const memo = new Map<number, Py>();
  const top = () =>
    stack.length > (marks.at(-1) ?? 0) ? (stack.at(-1) as Py) : reader.fail('the stack is empty');
  const pop = () => {
    const value = top();
    stack.pop();
    return value;
  };
  const popSeveral = (length: number) => Array.from({ length }, pop).reverse();
  const popToMark = () => stack.splice(marks.pop() ?? reader.fail('there is no mark'));
  const recall = (key: number) =>
    memo.has(key) ? (memo.get(key) as Py) : reader.fail(`nothing is stored as ${key}`);
  const call = (callee: Py, args: Py) =>
    recordCall(callee, Array.isArray(args) ? args : reader.fail('a call has no arguments'), reader, usage);

  for (;;) {
    if (++usage.instructions > MAX_INSTRUCTIONS)
      throw new UserError(
        `The pickle has over ${count(MAX_INSTRUCTIONS, 'instruction')}, the limit. Save the fitted model alone, without its data.`,
        'too-large',
      );
    const code = String.fromCharCode(reader.byte());
    const literal = LITERALS[code];
    if (literal) {
      stack.push(literal(reader));
      continue;
    }
    switch (code) {
      case '.': // STOP
        return pop();
      case '\x80': // PROTO
        if (reader.byte() > 5) reader.fail('its protocol is above 5');
        break;
      case '\x95': // FRAME
        reader.take(8);
        break;
      case '(': // MARK
        marks.push(stack.length);
        break;
      case '0': // POP
        if (marks.at(-1) === stack.length) marks.pop();
        else pop();
        break;
      case '1': // POP_MARK
        popToMark();
        break;
      case '2': // DUP
        stack.push(top());
        break;
      case 'p': // PUT, BINPUT, LONG_BINPUT
      case 'q':
      case 'r':
        memo.set(code === 'p' ? Number(line(reader)) : unsigned(reader, code === 'q' ? 1 : 4), top());
        break;
      case '\x94': // MEMOIZE
        memo.set(memo.size, top());
        break;
      case 'g': // GET, BINGET, LONG_BINGET
      case 'h':
      case 'j':
        stack.push(recall(code === 'g' ? Number(line(reader)) : unsigned(reader, code === 'h' ? 1 : 4)));
        break;
      case 't': // TUPLE, LIST, FROZENSET
      case 'l':
      case '\x91':
        stack.push(popToMark());
        break;
      case '\x85': // TUPLE1 to TUPLE3
      case '\x86':
      case '\x87':
        stack.push(popSeveral(code.charCodeAt(0) - 0x84));
        break;
      case 'd': // DICT
        stack.push(setItems(new Map(), popToMark(), reader));
        break;
      case 'a': // APPEND, APPENDS, ADDITEMS
      case 'e':
      case '\x90': {
        const items = code === 'a' ? [pop()] : popToMark();
        const list = top();
        if (Array.isArray(list)) for (const item of items) list.push(item);
        else if (!(list instanceof PyObject)) reader.fail('items are added to what is no list');
        break;
      }
      case 's': // SETITEM, SETITEMS
      case 'u': {
        const items = code === 's' ? popSeveral(2) : popToMark();
        setItems(top(), items, reader);
        break;
      }
      case '\x93': // STACK_GLOBAL
        stack.push(named(popSeveral(2), reader));
        break;
      case 'R': // REDUCE, NEWOBJ, NEWOBJ_EX
      case '\x81':
      case '\x92': {
        const [callee, args] = popSeveral(code === '\x92' ? 3 : 2);
        stack.push(call(callee, args));
        break;
      }
      case 'i': // INST, OBJ
      case 'o': {
        const args = popToMark();
        stack.push(call(code === 'i' ? LITERALS.c(reader) : (args.shift() ?? null), args));
        break;
      }
      case 'b': {
        // BUILD
        const [target, state] = popSeveral(2);
        stack.push(
          build(target, state, reader, () =>
            nesting < MAX_NESTING ? run(reader, usage, nesting + 1) : reader.fail('its arrays nest too deep'),
          ),
        );
        break;
      }
      default:
        reader.fail(
          `the instruction 0x${code.charCodeAt(0).toString(16)} is not one that a saved model uses`,
        );
    }
  }
}

const unsigned = (reader: ByteReader, size: number) =>
  size === 8 ? Number(reader.take(8).readBigUInt64LE()) : reader.take(size).readUIntLE(0, size);
const counted = (reader: ByteReader, size: number) => reader.take(unsigned(reader, size));

function line(reader: ByteReader): string {
  const end = reader.bytes.indexOf(10, reader.at);
  return reader
    .take(end < 0 ? -1 : end + 1 - reader.at)
    .toString('latin1')
    .slice(0, -1);
}

/** Two's complement, lowest byte first. */
function longOf(bytes: Buffer): number {
  if (bytes.length === 0 || bytes.length > 128) return bytes.length && Number.NaN;
  return Number(BigInt.asIntN(8 * bytes.length, BigInt(`0x${Buffer.from(bytes).reverse().toString('hex')}`)));
}

const fromHex = (digits: string) => String.fromCodePoint(Math.min(Number.parseInt(digits, 16), 0x10ffff));
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

/** The instructions that only push a value. */
const LITERALS: Record<string, (reader: ByteReader) => Py> = {
  N: () => null,
  '\x88': () => true,
  '\x89': () => false,
  I(reader) {
    const digits = line(reader);
    return /^0[01]$/.test(digits) ? digits === '01' : Number(digits);
  },
  J: (reader) => reader.take(4).readInt32LE(),
  K: (reader) => reader.byte(),
  M: (reader) => unsigned(reader, 2),
  L: (reader) => Number(line(reader).replace(/L$/, '')),
  '\x8a': (reader) => longOf(counted(reader, 1)),
  '\x8b': (reader) => longOf(counted(reader, 4)),
  F: (reader) => Number(line(reader).replace('inf', 'Infinity')),
  G: (reader) => reader.take(8).readDoubleBE(),
  V: (reader) =>
    line(reader).replace(/\\u([\da-f]{4})|\\U([\da-f]{8})/g, (_, short, long) => fromHex(short ?? long)),
  '\x8c': (reader) => counted(reader, 1).toString(),
  X: (reader) => counted(reader, 4).toString(),
  '\x8d': (reader) => counted(reader, 8).toString(),
  // Python 2's strings, which held both text and bytes.
  S: (reader) =>
    line(reader)
      .slice(1, -1)
      .replace(/\\(?:x([\da-f]{2})|(.))/g, (_, hex, letter) =>
        hex ? fromHex(hex) : (ESCAPES[letter] ?? letter),
      ),
  U: (reader) => counted(reader, 1).toString('latin1'),
  T: (reader) => counted(reader, 4).toString('latin1'),
  C: (reader) => counted(reader, 1),
  B: (reader) => counted(reader, 4),
  '\x8e': (reader) => counted(reader, 8),
  '\x96': (reader) => counted(reader, 8),
  ')': () => [],
  ']': () => [],
  '\x8f': () => [],
  '}': () => new Map(),
  c: (reader) => named([line(reader), line(reader)], reader),
};

function named([module, name]: Py[], reader: ByteReader): PyObject {
  if (typeof module !== 'string' || typeof name !== 'string' || module.length + name.length > MAX_NAME)
    reader.fail('a class has no proper name');
  return new PyObject(`${module.replace('__builtin__', 'builtins').replace('copy_reg', 'copyreg')}.${name}`);
}

/** The entries of a dictionary's subclass are dropped: no model here is one. */
function setItems(target: Py, items: Py[], reader: ByteReader): Py {
  if (items.length % 2 === 1 || !(target instanceof Map || target instanceof PyObject))
    reader.fail('entries are set in what is no dictionary');
  if (target instanceof Map) for (let i = 0; i < items.length; i += 2) target.set(items[i], items[i + 1]);
  return target;
}

/** The few calls by which pickle writes plain values give those values. Any other is only recorded. */
function recordCall(callee: Py, args: Py[], reader: ByteReader, usage: Usage): Py {
  if (!(callee instanceof PyObject)) reader.fail('what is called is no class or function');
  const [first, second] = args;
  // What a call returned is not the class that it is named after.
  if (callee.args) return new PyObject(`${callee.name.slice(0, MAX_NAME)}()`, args);
  const { name } = callee;
  if (/^copyreg\.(_reconstructor|__newobj__)$/.test(name) && first instanceof PyObject && !first.args)
    return new PyObject(first.name, []);
  if (/^builtins\.(bytes|bytearray)$/.test(name) && (first ?? null) === null) return new Uint8Array();
  if (name === 'builtins.bytearray' && first instanceof Uint8Array) return first;
  if (/^(_codecs\.encode|builtins\.bytearray)$/.test(name) && typeof first === 'string') {
    usage.copied += first.length;
    if (usage.copied > LIMITS.modelBytes) reader.fail('it makes more bytes than a model can hold');
    return Buffer.from(first, 'latin1');
  }
  if (/^collections\.(OrderedDict|defaultdict)$/.test(name) && !Array.isArray(first)) return new Map();
  // cloudpickle saves a class from a script or notebook with its code, of which only the name is kept.
  if (/cloudpickle\._make_skeleton_class$/.test(name) && typeof second === 'string')
    return new PyObject(`__main__.${second.slice(0, MAX_NAME)}`);
  return new PyObject(name, args);
}

function build(target: Py, state: Py, reader: ByteReader, nestedPickle: () => Py): Py {
  if (target instanceof Map) return target;
  if (!(target instanceof PyObject) || target.state !== undefined)
    reader.fail('a state is set on what cannot take it');
  target.state = state;
  if (!target.name.endsWith('joblib.numpy_pickle.NumpyArrayWrapper') || !(state instanceof Map))
    return target;
  // joblib writes an array's bytes straight after its description.
  const [dtype, shape] = [dtypeOf(state.get('dtype')), listOf(state.get('shape'))];
  if (dtype.kind === 'O') return nestedPickle();
  if (!isShape(shape)) reader.fail('an array has no shape');
  if (typeof state.get('numpy_array_alignment_bytes') === 'number') reader.take(reader.byte());
  return checkedArray(dtype, shape, reader.take(sizeOf(shape) * dtype.size), state.get('order') === 'F');
}
