// Data Factory, Hive and MySQL write a backslash before a delimiter, a quote or a backslash. Other tools mean a backslash.
import type { ByteSource } from '../../base/byte-source.js';
import { quote } from '../../base/words.js';
import type { ReadOptions } from '../../job/read-options.js';
import type { TextLayout } from '../layout.js';
import { type Block, scanBlocks, type TextRows } from '../text/blocks.js';
import { BACKSLASH, findLineEnd, QUOTE } from '../text/lines.js';
import { splitBlock } from '../text/split-block.js';
import { split } from '../text/split-row.js';

const ROWS_TESTED = 2000;

/** Decides by the rows that split into a whole row in only one of the two ways. Where none does, the job must say. */
export async function inferEscapes(
  source: ByteSource,
  layout: TextLayout,
  sample: Block,
  options: ReadOptions,
): Promise<TextLayout> {
  const evidence: Evidence = { escaping: 0, literal: 0, rows: 0, doubled: new Set() };
  const splitEscaped = (block: Block) => splitBlock(block, { ...layout, escapes: true }, []);
  if (sample.bytes.includes(BACKSLASH)) collect(splitEscaped(sample), layout, evidence);
  const isOpen = () => evidence.escaping + evidence.literal === 0 && evidence.rows < ROWS_TESTED;
  // Data Factory quotes every cell but those of the header.
  const mayEscapeLater =
    evidence.doubled.size > 0 || (sample.bytes[0] === QUOTE && quotesEveryCell(sample.bytes, layout));
  if (isOpen() && mayEscapeLater && !options.escape) {
    for await (const rows of scanBlocks(source, layout, undefined, splitEscaped)) {
      collect(rows, layout, evidence);
      if (!isOpen()) break;
    }
  }
  if (evidence.literal > 0) return layout;
  if (evidence.escaping > 0 || options.escape === 'backslash') return { ...layout, escapes: true };
  const ambiguous = [...(options.escape ? [] : evidence.doubled)].map((position) => ({
    position,
    asText: true,
    message: `Column ${quote(layout.columns[position])} of ${quote(source.name, 200)} is ambiguous: two backslashes may stand for one, as Data Factory writes them. Set read.escape in the job to backslash or none.`,
  }));
  return { ...layout, ambiguous };
}

interface Evidence {
  /** Rows that show backslashes to be escapes, and rows that show them to be plain text. */
  escaping: number;
  literal: number;
  rows: number;
  /** The columns in which `\\` occurs. */
  doubled: Set<number>;
}

function collect({ block, rowCount, spans }: TextRows, layout: TextLayout, evidence: Evidence): void {
  const { bytes } = block;
  const { columns, delimiter, extraCells = 0 } = layout;
  let next = bytes.indexOf(BACKSLASH);
  for (let row = 0; row < rowCount && next >= 0 && evidence.rows < ROWS_TESTED; row++) {
    const [start, end] = [spans[row * 3], spans[row * 3 + 1]];
    if (next < start) next = bytes.indexOf(BACKSLASH, start);
    if (next < 0 || next >= end) continue;
    evidence.rows++;
    const [plain, escaped] = (['doubled', 'escapes'] as const).map((quoting) => {
      const { offsets, hasStray } = split(
        bytes,
        start,
        findLineEnd(bytes, end),
        delimiter.charCodeAt(0),
        quoting,
      );
      return !hasStray && offsets.length === columns.length + extraCells + 1 ? offsets : undefined;
    });
    // \N is a missing value either way, and \n, \r and \t are left as they are.
    const pairs = Array.from(bytes.toString('latin1', start, end).matchAll(/\\(.)/g), ([, char]) => char);
    if ((plain && !escaped) || pairs.some((char) => !`\\"Nnrt${delimiter}`.includes(char)))
      evidence.literal++;
    else if (escaped && !plain) evidence.escaping++;
    else if (escaped) {
      columns.forEach((_, i) => {
        if (bytes.subarray(escaped[i], escaped[i + 1]).includes('\\\\')) evidence.doubled.add(i);
      });
    }
  }
}

function quotesEveryCell(bytes: Buffer, { header, delimiter }: TextLayout): boolean {
  const { offsets } = split(bytes, 0, findLineEnd(bytes, 0), delimiter.charCodeAt(0), 'doubled');
  const isQuotedOrEmpty = (next: number, i: number) => bytes[offsets[i]] === QUOTE || next - offsets[i] === 1;
  return header?.includes('"') === false && offsets.slice(1).every(isQuotedOrEmpty);
}
