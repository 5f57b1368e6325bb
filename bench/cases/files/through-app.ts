// A file in Blob Storage, scored by the function app. Azurite runs apart from it, so its memory is not counted;
// its time is, since it shares the cores. The upload and the download are not timed.
import { once } from 'node:events';
import { createWriteStream, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileSource } from '../../../src/base/byte-source.js';
import { startAzurite } from '../../../src/local/azurite/start.js';
import { receiptSchema } from '../../../src/scoring/receipt.js';
import { folderStore } from '../../../src/store/folder-store.js';
import { openStore } from '../../../src/store/open.js';
import { hasEnded, loadRun } from '../../../src/store/runs.js';
import type { Bench, Sample } from '../../harness/case.js';

/** The entrances pass over this name, so the clock starts with the request. */
const PATH = '_trips.tsv';

export async function scoreThroughApp(
  bench: Bench,
  model: string,
  input: string,
  out: string,
): Promise<Sample> {
  const folder = mkdtempSync(join(bench.folder, 'app-'));
  const azurite = await startAzurite({ folder: join(folder, 'azurite') });
  const { connectionString } = azurite;
  const app = bench.cli(['dev', '--port', '0', '--json', '--store', connectionString], { cwd: folder });
  try {
    const [line] = await Promise.race([once(createInterface(app.child.stdout), 'line'), app.then(() => [])]);
    const { url, key } = JSON.parse(line);
    const store = await openStore({ kind: 'connection-string', connectionString });
    const local = folderStore(join(bench.folder, '.dropscore'));
    for await (const blob of local.list('models/')) await store.put(blob.key, local.open(blob).stream());
    await store.put(`incoming/trips/${PATH}`, (await fileSource(input)).stream());

    const began = performance.now();
    const answer = await fetch(`${url}/api/jobs/trips/score`, {
      method: 'POST',
      headers: { 'x-functions-key': key, 'content-type': 'application/json' },
      body: JSON.stringify({ path: PATH, models: [model] }),
    });
    let run = await loadRun(store, (await answer.json()).id);
    while (!hasEnded(run)) run = await sleep(200).then(() => loadRun(store, run.id));
    const sample = { value: (performance.now() - began) / 1000, peakMB: app.peakMB() };

    const result =
      run.state === 'succeeded' && (await store.head(receiptSchema.parse(run.result).files?.scored ?? ''));
    if (!result) throw new Error(run.error);
    await pipeline(store.open(result).stream(), createWriteStream(out));
    return sample;
  } finally {
    await app.stop();
    await azurite.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}
