// DuckDB does not count the text that functions build against its memory limit, and cannot stop inside one call.
// So what an expression can build for one row is bounded from its shape, before it runs.
import { UserError } from '../../../base/errors.js';
import { LIMITS } from '../../../base/limits.js';
import { quote } from '../../../base/words.js';
import { overMemory } from '../sandbox.js';
import { childrenOf, type SyntaxNode } from '../syntax.js';

/** Text is held by DuckDB's vectors, its result, and twice as wide by JavaScript. */
export const TEXT_BYTES = LIMITS.sqlMemoryBytes / 4;
const NUMBER_BYTES = 32;

/** Functions whose result can be this many times their arguments. */
const FACTORS: [names: RegExp, factor: number][] = [
  [/^(hex|to_hex|list_value|list_pack|map|row|struct_pack)$/, 2],
  [/^(url_encode|regexp_escape|strftime)$/, 4],
  [/^bin$|split$|split_regex$|_to_array$|^regexp_extract_all$/, 16],
];
/** These give a small result, but work on every pair of letters. */
const PAIRWISE = /levenshtein|editdist|^jaro/;
const GIVES_NUMBER = /^(len|length|strlen|strpos|instr|position|hash|md5.*|sha.*|contains|ascii)$/;

const sum = (sizes: number[]) => sizes.reduce((total, size) => total + size, 0);

function constantOf(node?: SyntaxNode): string | number | undefined {
  const value = node?.value?.value;
  return typeof value === 'string' || (typeof value === 'number' && node?.value?.type.id !== 'DECIMAL')
    ? value
    : undefined;
}

/** How many rows can be computed at once, if no cell is longer than `cellBytes`. Throws when not even one can. */
export function rowsThatFit({ sql, tree }: { sql: string; tree: SyntaxNode }, cellBytes: number): number {
  const rowBytes = bytesForRow(tree, cellBytes);
  if (!(rowBytes < Infinity)) {
    throw new UserError(
      `The SQL ${quote(sql)} could build text of any length. Write the count of repeat(), the length of lpad() and rpad(), and the pattern of format() and printf() as constants.`,
    );
  }
  if (rowBytes > TEXT_BYTES) throw overMemory(sql);
  return Math.floor(TEXT_BYTES / rowBytes);
}

/** About the most bytes that one row needs at once, if no cell is longer than `cellBytes`. Infinity if nothing bounds it. */
function bytesForRow(root: SyntaxNode, cellBytes: number): number {
  let built = 0;
  const sizeOf = (node: SyntaxNode, nameBytes: number): number => {
    if (node.column_names) return nameBytes;
    if (node.class === 'CONSTANT') return String(constantOf(node) ?? '').length + 1;
    const name = node.function_name ?? '';
    const operands = node.class === 'FUNCTION' ? (node.children ?? []) : childrenOf(node);
    // A lambda's parameter may be as large as the list before it.
    const sizes: number[] = [];
    for (const operand of operands)
      sizes.push(sizeOf(operand, operand.lhs ? Math.max(nameBytes, ...sizes) : nameBytes));
    if (PAIRWISE.test(name)) built += sizes[0] * (sizes[1] ?? 1);
    if (node.class === 'CASE') return Math.max(...sizes);
    if (
      /^(COMPARISON|CONJUNCTION|BETWEEN)$/.test(node.class) ||
      PAIRWISE.test(name) ||
      GIVES_NUMBER.test(name)
    )
      return NUMBER_BYTES;
    const size = resultBytes(name, operands, sizes);
    built += size;
    return size;
  };
  return sizeOf(root, Math.max(NUMBER_BYTES, cellBytes)) + built;
}

function resultBytes(name: string, operands: SyntaxNode[], sizes: number[]): number {
  const [first = 0, second = 1, third = 1] = sizes;
  const [format, amount, , flags] = operands.map(constantOf);
  const times = typeof amount === 'number' ? Math.max(1, amount) : Infinity;
  if (name === 'repeat') return first * times;
  if (name === 'lpad' || name === 'rpad') return 4 * times;
  if (name === 'replace') return first * Math.max(1, third / (typeof amount === 'string' ? second : 1));
  if (name === 'regexp_replace') {
    const replacement = constantOf(operands[2]);
    const copies = typeof replacement === 'string' ? replacement.split('\\').length - 1 : third;
    const matches = operands.length < 4 || (typeof flags === 'string' && !flags.includes('g')) ? 1 : first;
    return first * Math.max(1, copies) + matches * (third - 1);
  }
  if (/^(array_to_string|list_transform)$/.test(name)) return first * second;
  if (name === 'concat_ws') return sum(sizes) + first * sizes.length;
  if (name === 'format' || name === 'printf') {
    // A width may also come from an argument, as in %*d and {:{}}.
    if (typeof format !== 'string' || /%[^a-zA-Z%]*\*|\{[^{}]*:[^{}]*\{/.test(format)) return Infinity;
    return (
      sum((format.match(/\d+/g) ?? []).map(Number)) +
      format.split(/[%{]/).length * Math.max(NUMBER_BYTES, ...sizes)
    );
  }
  return sum(sizes) * (FACTORS.find(([names]) => names.test(name))?.[1] ?? 1);
}
