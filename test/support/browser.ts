import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { describe, it } from 'vitest';

const onPath = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((folder) => ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)));
const executablePath = process.env.DROPSCORE_BROWSER ?? onPath.find(existsSync);

/** Keeps the browser from calling home. */
const args = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

export const launchBrowser = () => chromium.launch({ executablePath, args });

/** A suite that needs Chromium: skipped with a message without it, but never in CI. */
export function describeWithBrowser(title, suite) {
  if (executablePath) return describe(title, suite);
  if (process.env.DROPSCORE_REQUIRE_ALL_TESTS) throw new Error(`"${title}" needs Chromium.`);
  console.warn(`Skipping "${title}": put Chromium on the PATH, or its path in DROPSCORE_BROWSER.`);
  return describe(title, () => it.skip('needs Chromium', () => {}));
}
