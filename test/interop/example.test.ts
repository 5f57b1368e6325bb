import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { startApp } from '../support/app.js';
import { dropscore } from '../support/cli.js';
import { fixture, recordsOf } from './fixtures.js';

const cwd = resolve(import.meta.dirname, '../../examples/spark');

it("runs the example's commands: six mllib models, one dropped file, one result with Spark's scores", async () => {
  const app = await startApp();
  onTestFinished(app.stop);
  const out = join(app.folder, 'scored.tsv');
  const commands = readFileSync(join(cwd, 'README.md'), 'utf8').match(
    /(?<=^dropscore )(import|push|drop) .*/gm,
  );
  for (const command of commands) {
    const args = command.split(/ +/).map((word) => ({ dev: app.storage, 'scored.tsv': out })[word] ?? word);
    expect(await dropscore(args, { cwd })).toMatchObject({ code: 0 });
  }

  const scored = recordsOf(readFileSync(out, 'utf8'));
  const spark = recordsOf(readFileSync(fixture('example-scores.tsv'), 'utf8'));
  expect(scored).toMatchObject(recordsOf(readFileSync(join(cwd, 'new-trips.tsv'), 'utf8')));
  expect(Object.keys(spark[0])).toHaveLength(6);
  for (const name of Object.keys(spark[0])) {
    const column = Object.keys(scored[0]).find((key) => key.startsWith(name) && key.endsWith('prediction'));
    expect(scored.map((row) => Number(row[column]))).toEqual(
      spark.map((row) => expect.closeTo(Number(row[name]), 9)),
    );
  }
}, 120_000);
