import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/engine/*.engine.ts'],
    globalSetup: ['test/engine/build-host.ts'],
    // These only guard against a hang.
    testTimeout: 900_000,
    hookTimeout: 900_000,
    // Much of a scenario's time is the engine's polling.
    maxWorkers: 2,
  },
});
