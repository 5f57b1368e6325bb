import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { seededRandom } from '../../src/base/hash.js';
import { labelRows } from '../../src/profile/label.js';
import { profileBatches } from '../../src/profile/profile.js';
import { renderDataReport } from '../../src/report/data-report.js';
import { barChart } from '../../src/report/page/bar-charts.js';
import { describeWithBrowser, launchBrowser } from '../support/browser.js';
import { dropscore } from '../support/cli.js';
import { tempFolder } from '../support/temp.js';
import { tableOf } from '../table/sql/support.js';
import { cents, writeRows } from './support.js';

const COLUMN = `<img src=x onerror=alert(1)>"'.[0]`;
const CLASS = '</text><script>';
const FILE = "&lt;b&gt; 'rows'.tsv";

describeWithBrowser('reports in a browser', () => {
  const cwd = tempFolder();
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
    writeRows(cwd, FILE, 400, (random) => {
      const x = cents(random());
      const kind = x + 0.1 * random() > 0.55 ? CLASS : 'plain';
      return { [COLUMN]: x, group: random() < 0.5 ? CLASS : 'other', kind, amount: cents(5 * x + random()) };
    });
  });
  afterAll(() => browser.close());

  async function open(task, label, command) {
    const models = [
      { algorithm: task === 'regression' ? 'linear' : 'logistic', regParam: [0.1, 0.01] },
      { algorithm: 'boosted-trees', numTrees: 5 },
    ];
    const charts = [
      { type: 'box', x: 'group', y: COLUMN },
      { type: 'scatter', x: COLUMN, y: 'amount', size: COLUMN },
    ];
    writeFileSync(
      join(cwd, 'job.json'),
      JSON.stringify({ name: label, task, label, data: FILE, features: [COLUMN, 'group'], models, charts }),
    );
    const { stdout, stderr, code } = await dropscore([command, 'job.json', '--json'], { cwd });
    expect(code, stderr).toBe(0);
    const path = resolve(cwd, command === 'train' ? '.dropscore' : '', JSON.parse(stdout).report);

    const page = await browser.newPage({ viewport: { width: 375, height: 700 } });
    const requests = [];
    page.on('request', (request) => requests.push(request.url()));
    await page.goto(pathToFileURL(path).href);
    expect(requests).toHaveLength(1);
    expect(await page.locator('img, script, b').count()).toBe(0);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(375);
    expect(readFileSync(path, 'utf8')).not.toMatch(/NaN|undefined|\[object/);
    const text = await page.locator('main').textContent();
    for (const name of [COLUMN, CLASS, FILE]) expect(text).toContain(name);
    const drawn = await page.locator('figure:has(svg path) h3').allTextContents();
    return { text, drawn };
  }

  it('show a classifier’s curves, its near-leak and its data, with names as text', async () => {
    const { text, drawn } = await open('classification', 'kind', 'train');
    expect(drawn).toEqual(
      expect.arrayContaining([
        'ROC curve',
        'Precision and recall',
        'Calibration',
        'Confusion matrix',
        'Feature importance',
        'Objective history',
      ]),
    );
    for (const part of [
      'nearly decides the label',
      'Std. dev. of folds',
      'regParam 0.01',
      '(intercept)',
      'ETag',
    ])
      expect(text).toContain(part);
    expect(text).toMatch(/AUC on holdout\d\.\d{4}\d\.\d{4} to \d\.\d{4}/);
  });

  it('show a regression’s errors', async () => {
    const { drawn } = await open('regression', 'amount', 'train');
    expect(drawn).toEqual(expect.arrayContaining(['Actual against predicted', 'Residuals']));
  });

  it('show a profile', async () => {
    const { drawn } = await open('classification', 'kind', 'explore');
    expect(drawn).toEqual(
      expect.arrayContaining([`${COLUMN} by group`, `amount against ${COLUMN}`, COLUMN, 'kind']),
    );
  });
});

describe('a profile', () => {
  async function render(table, where, charts) {
    const { profile, sample } = await profileBatches([table], where);
    const [label, ...features] = sample.columns.keys();
    const labelled = labelRows(sample, label, 'classification');
    return renderDataReport({
      title: 'wide',
      data: ['wide.tsv'],
      profile,
      sample,
      labelled,
      features,
      charts,
      warnings: [],
    });
  }

  it('draws a bar for a category that is named like a property of every object', async () => {
    const bars = ['constructor', '__proto__', 'other'].map((name, i) => ({ name, value: 71 + i }));
    const svg = String(await barChart(bars, 'Rows', { width: 300 }, String));
    for (const text of ['>constructor', '>__proto__', '>71<', '>72<', '>73<']) expect(svg).toContain(text);
  });

  it('stays under 1 MB for a wide table with long names and many charts', async () => {
    const random = seededRandom(1);
    const cells = (cell) => Array.from({ length: 2500 }, cell);
    const names = Array.from({ length: 220 }, (_, i) => `${i} ${'"&'.repeat(200)}`);
    const table = tableOf({
      label: ['text', cells(() => `class ${Math.floor(9 * random())}`)],
      ...Object.fromEntries(names.map((name) => [name, ['number', cells(random)]])),
    });
    const charts = names
      .slice(0, 20)
      .map((x, i) => (i < 2 ? { type: 'scatter', x, y: x, size: x } : { type: 'histogram', x, bins: 200 }));
    const page = await render(table, undefined, charts);
    expect(Buffer.byteLength(page)).toBeLessThan(1_000_000);
    expect(page).toMatch(/more columns, not drawn/);
  });

  it('still says what "where" removed when that is every row', async () => {
    const table = tableOf({ label: ['text', ['a', 'b']], x: ['number', [1, 2]] });
    const charts = [
      { type: 'histogram', x: 'x', bins: 5 },
      { type: 'box', x: 'label', y: 'x' },
      { type: 'scatter', x: 'x', y: 'x' },
    ];
    const page = await render(table, 'x > 5', charts);
    expect(page).toContain('2 of 2 rows in all');
    expect(page).not.toMatch(/NaN/);
  });
});
