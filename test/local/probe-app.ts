import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { startProcess } from '../support/app.js';
import { tempFolder } from '../support/temp.js';

export const SOON = { timeout: 60_000, interval: 25 };

/** Starts ./app under the stand-in host. */
export async function startProbeApp(connectionString, { folder = tempFolder(), env = {} } = {}) {
  const args = [join(import.meta.dirname, '../support/host-app.js'), join(import.meta.dirname, 'app')];
  const running = await startProcess(args, {
    cwd: folder,
    env: { AzureWebJobsStorage: connectionString, ...env },
  });
  return { ...running, ...probeClient(running.ready, folder) };
}

/** `calls(field)` gives the calls that ./app has noted in its working folder with that field. */
export function probeClient({ url, key }, folder) {
  const post = (path, body = undefined) =>
    fetch(url + path, { method: 'POST', headers: { 'x-functions-key': key }, body });
  const file = join(folder, 'calls.jsonl');
  const calls = (field) =>
    (existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1) : [])
      .map((line) => JSON.parse(line))
      .filter((call) => field in call);
  return { url, key, folder, post, calls };
}
