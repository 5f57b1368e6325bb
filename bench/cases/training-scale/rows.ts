import { closeSync, openSync, writeSync } from 'node:fs';
import { seededRandom } from '../../../src/base/hash.js';

const NUMERIC = 10;
const ROWS_PER_WRITE = 10_000;
const DECIMALS = Array.from({ length: 10_000 }, (_, i) => (i / 100).toFixed(2));

/** A generated CSV of 12 features, two of them categorical, and two labels: `amount` and `high`. */
export function writeRows(path: string, rowCount: number): void {
  const random = seededRandom(1);
  const draw = (count: number) => Math.floor(random() * count);
  const file = openSync(path, 'w');
  const names = Array.from({ length: NUMERIC }, (_, i) => `x${i}`);
  writeSync(file, `${names},kind,region,amount,high\n`);
  const x = new Array<number>(NUMERIC);
  for (let written = 0; written < rowCount; written += ROWS_PER_WRITE) {
    let text = '';
    for (let row = 0; row < Math.min(ROWS_PER_WRITE, rowCount - written); row++) {
      for (let i = 0; i < NUMERIC; i++) {
        x[i] = draw(DECIMALS.length);
        text += `${DECIMALS[x[i]]},`;
      }
      const [kind, region] = [draw(4), draw(50)];
      const signal = 0.3 * x[0] + 0.2 * x[1] + (x[2] * x[3]) / 5e4 + 300 * kind + 100 * (region % 7);
      const amount = Math.floor(signal) + draw(1400);
      text += `k${kind},r${region},${DECIMALS[amount]},${Number(amount > 4500)}\n`;
    }
    writeSync(file, text);
  }
  closeSync(file);
}
