import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { startProcess } from '../support/app.js';
import { tempFolder } from '../support/temp.js';

export const SOON = { timeout: 60_000, interval: 25 };

/** Starts ./app under the stand-in host. `calls(field)` gives the calls that it has noted with that field. */
export async function startProbeApp(connectionString, { folder = tempFolder(), env = {} } = {}) {
  const args = [join(import.meta.dirname, '../support/host-app.js'), join(import.meta.dirname, 'app')];
  const running = await startProcess(args, {
    cwd: folder,
    env: { AzureWebJobsStorage: connectionString, ...env },
  });
  const { url, key } = running.ready;
  const post = (path, body = undefined) =>
    fetch(url + path, { method: 'POST', headers: { 'x-functions-key': key }, body });
  const file = join(folder, 'calls.jsonl');
  const calls = (field) =>
    (existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1) : [])
      .map((line) => JSON.parse(line))
      .filter((call) => field in call);
  return { ...running, url, key, folder, post, calls };
}
