import { interceptRequire } from '../intercept-require.js';

/** What Azurite requires at its start for telemetry, debug logs, OAuth and copies between accounts. */
const SELDOM_USED = ['applicationinsights', 'winston', 'jsonwebtoken', 'axios'];

/** Loads those packages only when they are used, which halves the time that Azurite takes to start. */
export function deferSeldomUsedModules(): void {
  interceptRequire(SELDOM_USED, (load) => {
    const real = () => load() as Record<PropertyKey, unknown>;
    // Compiled imports look at `__esModule` at once.
    return new Proxy({}, { get: (_, name) => (name === '__esModule' ? false : real()[name]) });
  });
}
