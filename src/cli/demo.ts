import { count } from '../base/words.js';
import { DEMO_JOB, DROPPED_ROWS, dropDemoFile, TRAINING_ROWS, trainDemo } from '../local/demo.js';
import type { Runner } from '../local/runner.js';
import { formatLeaderboard } from './leaderboard.js';
import { formatTable, progressBar } from './output.js';

const SHOWN_ROWS = 5;
const SHOWN_INPUTS = 5;

/** Trains, drops a file, and shows what came of both and how to ask for one prediction. */
export async function showDemo(runner: Runner, say: (text: string) => void): Promise<void> {
  say(`Training the job "${DEMO_JOB}" on ${count(TRAINING_ROWS, 'generated row')}, as an orchestration...\n`);
  const bar = progressBar();
  say(formatLeaderboard(await trainDemo(runner, bar.update).finally(bar.end)));

  const { droppedKey, scoredKey, rows, inputs } = await dropDemoFile(runner);
  const shown = [...inputs.slice(-SHOWN_INPUTS).map(({ name }) => name), 'prediction'];
  const first = rows.slice(0, SHOWN_ROWS).map((row) => shown.map((name) => row[name]));
  say(`\nDropped ${count(DROPPED_ROWS, 'new row')} at ${droppedKey}\nThey came back as ${scoredKey}\n`);
  say(formatTable(shown, first));

  const [highest] = rows.slice(0, SHOWN_ROWS).sort((a, b) => Number(b.prediction) - Number(a.prediction));
  const cells = inputs.map(({ name, type }) => [
    name,
    type === 'number' || type === 'integer' ? Number(highest[name]) : highest[name],
  ]);
  say(
    `\nScore the highest of those over HTTP:\n\n${curlLine(runner, { rows: [Object.fromEntries(cells)] })}\n`,
  );
}

function curlLine({ url, key }: Runner, body: unknown): string {
  const json = JSON.stringify(body);
  // The Windows command prompt knows no single quotes.
  const data = process.platform === 'win32' ? JSON.stringify(json) : `'${json}'`;
  const headers = `-H "x-functions-key: ${key}" -H "content-type: application/json"`;
  return `curl ${url}/api/models/${DEMO_JOB}/predict ${headers} -d ${data}`;
}
