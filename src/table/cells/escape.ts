import { numberWith } from './number.js';

/** A cell for delimited text, quoted only if it must be. */
export function escapeCell(cell: string, delimiter: string): string {
  return cell.includes(delimiter) || /["\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell;
}

/** Puts an apostrophe before text that a spreadsheet would run as a formula. A signed number is no formula. */
export function escapeFormula(cell: string): string {
  if (!/^(?:[\t\r]|\s*[=+\-@＝＋－＠])/.test(cell)) return cell;
  return (numberWith('.', cell.trim()) ?? numberWith(',', cell.trim())) === undefined ? `'${cell}` : cell;
}

/**
 * The text that a cell of a delimited file stands for. Quotes that do not enclose it properly are part of it.
 * `escapedDelimiter` is the delimiter of a file that escapes with backslashes throughout.
 */
export function unescapeCell(cell: string, escapedDelimiter?: string): string {
  if (escapedDelimiter && cell.includes('\\')) {
    const inner = /^\s*"((?:[^"\\]|\\[\s\S])*)"\s*$/.exec(cell)?.[1] ?? cell;
    return inner.replace(/\\([\s\S])/g, (pair, char) =>
      `\\"\r\n${escapedDelimiter}`.includes(char) ? char : pair,
    );
  }
  if (!cell.includes('"')) return cell;
  const quoted = cell.trim();
  if (quoted.length < 2 || !quoted.startsWith('"') || !quoted.endsWith('"')) return cell;
  const inner = quoted.slice(1, -1);
  if (!inner.replaceAll('""', '').includes('"')) return inner.replaceAll('""', '"');
  // Spark escapes with a backslash.
  return inner.replace(/\\["\\]/g, '').includes('"') ? cell : inner.replace(/\\(["\\])/g, '$1');
}
