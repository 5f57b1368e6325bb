import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { RECORDED, recordHistories } from '../local/histories.js';
import { probeClient } from '../local/probe-app.js';
import { tempFolder } from '../support/temp.js';
import { createCluster, PATIENTLY, root, startStorage } from './cluster.js';

// `npm test` holds the local runner to the same file. `npm run test:engine -- histories -u` records it anew.
it('makes the histories that are recorded', async () => {
  const [storage, cwd] = [await startStorage(), tempFolder()];
  const cluster = createCluster(storage.connectionString, { app: join(root, 'test/local/app'), cwd });
  onTestFinished(() => cluster.stop().then(storage.stop));
  const probe = probeClient(await cluster.add(), cwd);
  await expect(await recordHistories(probe, PATIENTLY)).toMatchFileSnapshot(RECORDED);
});
