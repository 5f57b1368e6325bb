// One task of preparation: raw rows stream in, and compact chunks of the columns that training needs go out.
import { readBytes } from '../base/byte-source.js';
import { digest, seedOf, uniformAt } from '../base/hash.js';
import { countLevels, type LevelCounts } from '../features/levels.js';
import { type Column, columnOf, concatTables, gather, type Table, takeRows } from '../table/table.js';
import type { Task } from '../training/inputs.js';
import { encodeChunk, FILE, PART, ROW } from './chunk.js';
import { type CleanRows, cleanRows, FATE } from './clean.js';
import { hashedName } from './paths.js';
import { loadPlan, type Plan, piecesOf } from './plan.js';
import { readRows } from './read.js';
import { DRAW, positionsWhere, Reservoir } from './reservoir.js';
import { HOLDOUT, partCount, partsOfFile } from './splits.js';
import { emptyTally, mergeTally, type Tally, tallyToJson } from './tally.js';
import { putBytes, putJson, type Work } from './work-files.js';

/** A chunk is written once it has this many cells: 16 MB before it is narrowed. */
const CHUNK_CELLS = 2 ** 21;
const HEAD_BYTES = 4096;

export async function prepareTask(work: Work, position: number, task: Task): Promise<void> {
  const plan = await loadPlan(work);
  const { job, columns } = plan;
  const tally = emptyTally();
  const unfiltered = new Reservoir();
  let waiting: Table[] = [];
  let flushed = new Array<number>(partCount(job.tuning)).fill(0);
  const flush = async () => {
    if (waiting.length === 0) return;
    const name = `chunks/${position}-${tally.chunks.length}.arrow`;
    await putBytes(work, name, encodeChunk(concatTables(waiting)));
    tally.chunks.push(name);
    tally.chunkRows.push(tally.parts.map((rows, part) => rows - flushed[part]));
    flushed = [...tally.parts];
    waiting = [];
  };

  for await (const piece of piecesOf(work, task)) {
    const { file, source, layout } = piece;
    const name = hashedName(source.name);
    const partOf = partsOfFile(job, job.tuning, name);
    const facts = { head: digest(await readBytes(source, 0, HEAD_BYTES), 16), warnings: layout.warnings };
    tally.files.set(file, { ...facts, rows: 0, rejected: 0 });
    for await (const rows of readRows(piece, columns.inputs, piece.shard)) {
      const clean = await cleanRows(rows, partOf, plan);
      const kept = keptRows(clean, file, plan);
      const files = new Map([[file, { ...facts, rows: rows.table.rowCount, rejected: clean.problems.size }]]);
      mergeTally(tally, { ...tallyRows(clean, kept, file, plan), files });
      if (job.where)
        unfiltered.add(drawRows(clean, seedOf(job.seed, 'baseline', name), unfiltered.limit, plan));
      if (kept.rowCount > 0) waiting.push(kept);
      if (waiting.reduce((cells, { rowCount }) => cells + rowCount * kept.columns.size, 0) >= CHUNK_CELLS)
        await flush();
    }
  }
  await flush();
  if (job.where) await putBytes(work, `unfiltered/${position}.arrow`, encodeChunk(unfiltered.rows()));
  await putJson(work, `tallies/${position}`, tallyToJson(tally));
}

function select(table: Table, names: readonly string[], more: Record<string, Float64Array>): Table {
  const columns = new Map<string, Column>(names.map((name) => [name, columnOf(table, name)]));
  for (const [name, values] of Object.entries(more)) columns.set(name, { type: 'number', values });
  return { rowCount: table.rowCount, columns };
}

function keptRows({ table, fates, parts, numbers }: CleanRows, file: number, { columns }: Plan): Table {
  const files = new Float64Array(table.rowCount).fill(file);
  const more = { [PART]: new Float64Array(parts), [FILE]: files, [ROW]: numbers };
  const all = select(table, [columns.label, ...columns.features], more);
  const rows = positionsWhere(fates.length, (row) => fates[row] === FATE.kept);
  return rows.length < all.rowCount ? takeRows(all, rows) : all;
}

/** Candidates for the sample from before `where`, which drift needs: files are scored unfiltered. */
function drawRows(
  { table, fates, numbers }: CleanRows,
  seed: number,
  limit: number,
  { columns }: Plan,
): Table {
  const draws = numbers.map((number) => uniformAt(seed, number));
  const isWanted = (row: number) =>
    draws[row] <= limit && fates[row] !== FATE.rejected && fates[row] !== FATE.outdated;
  return takeRows(select(table, columns.features, { [DRAW]: draws }), positionsWhere(fates.length, isWanted));
}

function tallyRows(clean: CleanRows, kept: Table, file: number, { job, columns }: Plan): Tally {
  const tally = emptyTally();
  const rows = positionsWhere(clean.fates.length, (row) => clean.fates[row] === FATE.kept);
  const parts = gather(clean.parts, rows, new Uint8Array(rows.length));
  tally.fates = histogram(clean.fates, Object.keys(FATE).length);
  tally.parts = histogram(parts, partCount(job.tuning));
  for (const [row, problem] of [...clean.problems].sort(([a], [b]) => a - b)) {
    const key = JSON.stringify([problem.column, problem.reason]);
    const reject = tally.rejects.get(key) ?? { ...problem, rows: 0, file, row: clean.numbers[row] };
    tally.rejects.set(key, { ...reject, rows: reject.rows + 1 });
  }
  for (const name of [columns.label, ...columns.features]) {
    const column = columnOf(kept, name);
    const isCategorical =
      name === columns.label ? job.task === 'classification' : columns.categorical.includes(name);
    if (column.type === 'text' || isCategorical) {
      const counts: LevelCounts = new Map();
      countLevels(counts, column, parts, tally.parts.length);
      tally.levels.set(name, counts);
    } else {
      const range = trainingRange(column.values, parts);
      if (range[0] <= range[1]) tally.ranges.set(name, range);
    }
  }
  return tally;
}

function histogram(values: Uint8Array, length: number): number[] {
  const counts = new Int32Array(length);
  for (let row = 0; row < values.length; row++) counts[values[row]]++;
  return [...counts];
}

function trainingRange(values: Float64Array, parts: Uint8Array): [number, number] {
  let least = Number.POSITIVE_INFINITY;
  let most = Number.NEGATIVE_INFINITY;
  for (let row = 0; row < values.length; row++) {
    if (parts[row] === HOLDOUT) continue;
    if (values[row] < least) least = values[row];
    if (values[row] > most) most = values[row];
  }
  return [least, most];
}
