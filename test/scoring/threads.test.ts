import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { fileSource } from '../../src/base/byte-source.js';
import { scoreSource } from '../../src/scoring/score-source.js';
import { onThreads } from '../../src/scoring/threads/in-order.js';
import { sendModels, startThreads } from '../../src/scoring/threads/pool.js';
import { lineModel } from '../support/line-model.js';
import { tempFolder } from '../support/temp.js';
import { loaded, rows, scoredRows } from './support.js';

const path = join(tempFolder(), 'in.tsv');

async function scoreOnThreads(onWrite = (_helpers) => {}) {
  writeFileSync(path, `${rows(20_000)}bad\toops\ta\n`);
  const helpers = startThreads(2 ** 30, 2);
  sendModels(helpers, [lineModel()]);
  await helpers[0].ready;
  let answers = 0;
  helpers[0].worker.on('message', () => answers++);
  const chunks = [];
  const write = async (bytes) => {
    chunks.push(bytes);
    await onWrite(helpers);
  };
  try {
    const options = { scoreRows: onThreads(helpers, 16_000) };
    const result = await scoreSource([loaded('line', lineModel())], await fileSource(path), options, write);
    return { ...result, answers, text: Buffer.concat(chunks).toString() };
  } finally {
    await helpers[0].stop();
  }
}

it('starts no thread for a small file', () => {
  expect(startThreads(2 ** 20, 8)).toEqual([]);
});

it('keeps rows and line numbers in order across threads', async () => {
  const { text, rejects, receipt, answers } = await scoreOnThreads();
  expect(answers).toBeGreaterThan(1);
  expect(text).toBe(scoredRows(20_000));
  expect(Buffer.from(rejects).toString()).toContain('\n20002\tx\t');
  expect(receipt.rows).toEqual({ read: 20_001, scored: 20_000, rejected: 1 });
});

it('fails when the file changes under it', async () => {
  await expect(scoreOnThreads(() => appendFileSync(path, 'more\t1\ta\n'))).rejects.toThrow(
    'overwritten or deleted',
  );
});

it('fails, and does not hang, when a thread dies', async () => {
  await expect(scoreOnThreads(([{ worker }]) => worker.terminate())).rejects.toThrow('thread');
});

it('cuts any file only where rows begin, and knows their lines', async () => {
  const row = fc.constantFrom(
    'a,1,b\n',
    'a,1,b\r\n',
    'a,1,b\r',
    '\n',
    'a,oops,b\n',
    'a,2,a\n',
    '"a\n,",1,b\n',
  );
  const score = async (options) => {
    const chunks = [];
    const given = { maxRejects: 1, read: { delimiter: ',' }, ...options };
    const { rejects } = await scoreSource(
      [loaded('line', lineModel())],
      await fileSource(path),
      given,
      (bytes) => void chunks.push(bytes),
    );
    return [Buffer.concat(chunks).toString(), Buffer.from(rejects).toString()];
  };
  const neverReady = { ready: new Promise(() => {}) };
  await fc.assert(
    fc.asyncProperty(
      fc.array(row, { maxLength: 25, size: 'max' }),
      fc.integer({ min: 1, max: 50 }),
      async (lines, shardBytes) => {
        writeFileSync(path, `id,x,kind\n${lines.join('')}`);
        expect(await score({ scoreRows: onThreads([neverReady], shardBytes) })).toEqual(await score({}));
      },
    ),
    { numRuns: 40 },
  );
});
