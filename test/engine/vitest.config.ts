import { defineConfig } from 'vitest/config';
import { PATIENTLY } from './cluster.js';

export default defineConfig({
  test: {
    include: ['test/engine/*.engine.ts'],
    globalSetup: ['test/engine/build-host.ts'],
    testTimeout: 2 * PATIENTLY.timeout,
    hookTimeout: 2 * PATIENTLY.timeout,
    // Much of a scenario's time is the engine's polling.
    maxWorkers: 2,
  },
});
