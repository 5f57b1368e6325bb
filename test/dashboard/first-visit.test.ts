import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { readAliases } from '../../src/store/aliases.js';
import { startApp } from '../support/app.js';
import { describeWithBrowser, launchBrowser } from '../support/browser.js';

const COLUMN = '<img src=x onerror=alert(1)>';
const FILE = '<b onmouseover=alert(2)>May.tsv';
/** Generated rows of y = 3x + 1, from x = `from` on. */
const rows = (from) => {
  const xs = Array.from({ length: 400 }, (_, i) => from + (i % 100) / 2);
  return `${COLUMN}\ty\n${xs.map((x) => `${x}\t${3 * x + 1}\n`).join('')}`;
};

// One visit, from an empty app to a rollback: each test goes on where the last one ended.
describeWithBrowser('the dashboard', () => {
  let app;
  let browser;
  let page;
  const requests = [];
  const surprises = [];
  const shows = (text) => page.getByText(text).first().waitFor();
  const open = (name) => page.getByRole('navigation').getByRole('link', { name }).click();
  const press = (name) => page.getByRole('button', { name }).press('Enter');

  beforeAll(async () => {
    [app, browser] = await Promise.all([startApp(), launchBrowser()]);
    page = await browser.newPage({ locale: 'en-US' });
    page.setDefaultTimeout(90_000);
    page.on('request', (request) => requests.push(request.url()));
    page.on('dialog', (dialog) => surprises.push(dialog.message()) && dialog.dismiss());
    page.on('pageerror', (error) => surprises.push(error.message));
  });
  afterAll(() => Promise.all([browser?.close(), app?.stop()]));

  it('asks for the key before it asks for any data, and refuses a wrong one', async () => {
    await page.goto(`${app.url}/dashboard`);
    await page.getByLabel('Function key').fill('wrong');
    expect(requests).toEqual([`${app.url}/dashboard`]);
    await page.keyboard.press('Enter');
    await shows('The app refused that key.');
    await page.getByLabel('Function key').fill(app.key);
    await page.keyboard.press('Enter');
    await shows('No scored files yet');
  });

  it('gets from a file to a model, showing a mistake in the job at its line', async () => {
    await open('Jobs');
    await page.getByRole('link', { name: 'New job' }).click();
    const file = { name: 'Line.tsv', mimeType: 'text/plain', buffer: Buffer.from(rows(0)) };
    await page.getByLabel('Choose a file').setInputFiles(file);
    await page.getByLabel('Label').selectOption('y');
    const editor = page.getByLabel('Job file');
    const proposed = await editor.inputValue();
    expect(proposed).toContain('data: training/line/Line.tsv');
    await editor.fill(proposed.replace('label: y', 'lable: y'));
    await shows('Line 3: unknown key "lable"');
    expect(await page.locator('.faulty').textContent()).toMatch(/^lable: y/);
    const models = 'models: [{ algorithm: linear }, { name: tree, algorithm: decision-tree }]';
    await editor.fill(`${proposed.split('\n\n')[0]}\n${models}\n`);
    await page.getByRole('button', { name: 'Save and train' }).click();
    await shows('became champion');
    expect((await readAliases(app.store, 'line')).aliases.champion).toBe(1);
  });

  it('takes a dropped file, shows its drift and rejects, and downloads the result', async () => {
    await open('Files');
    const dataTransfer = await page.evaluateHandle(
      ([text, name]) => {
        const transfer = new DataTransfer();
        transfer.items.add(new File([text], name));
        return transfer;
      },
      [`${rows(1000)}many\t1\n`, FILE],
    );
    await page.getByRole('group', { name: 'Drop zone' }).dispatchEvent('drop', { dataTransfer });
    const [download] = await Promise.all([page.waitForEvent('download'), press(`Download: ${FILE}`)]);
    const lines = readFileSync(await download.path(), 'utf8')
      .trimEnd()
      .split('\n');
    expect([lines.length, lines[0], Number(lines[1].split('\t')[2])]).toEqual([
      401,
      `${COLUMN}\ty\tprediction`,
      expect.closeTo(3001),
    ]);
    const cells = await page.getByRole('cell').allInnerTexts();
    expect(cells.slice(0, 5)).toEqual([expect.stringContaining(FILE), 'succeeded', '400', '1', COLUMN]);
  });

  it('promotes and rolls back', async () => {
    await open('Models');
    const champions = async () =>
      (await readAliases(app.store, 'line')).history.filter(({ alias }) => alias === 'champion');
    await press('Promote line@2');
    await page.getByLabel('Note').fill(FILE);
    expect(await champions()).toHaveLength(1);
    await page.keyboard.press('Enter');
    await shows('line@2 is now the champion.');
    await press('Roll back to version 1');
    await page.getByRole('dialog').getByRole('button', { name: 'Roll back' }).click();
    await shows('line@1 is now the champion.');
    expect(await champions()).toMatchObject([{ to: 1 }, { to: 2, note: FILE }, { to: 1 }]);
    await page.getByRole('link', { name: 'All versions of line' }).click();
    await page.getByRole('region', { name: 'History' }).getByText(FILE).waitFor();
  });

  it('shows a report', async () => {
    await page.getByRole('link', { name: 'Report of line@1' }).click();
    expect(await page.frameLocator('iframe').locator('body').textContent()).toContain(COLUMN);
  });

  it('tries one prediction, and explains a value that it cannot read', async () => {
    await open('Try');
    await page.getByLabel(COLUMN).fill('many');
    await page.keyboard.press('Enter');
    await shows('Nothing was scored');
    await page.getByLabel(COLUMN).fill('7');
    await page.keyboard.press('Enter');
    expect(await page.locator('output').innerText()).toBe('22');
  });

  it('fits a narrow screen on every page', async () => {
    await page.setViewportSize({ width: 360, height: 700 });
    for (const name of ['Files', 'Models', 'Jobs', 'Runs', 'Try']) {
      await open(name);
      await page.getByRole('heading', { name, level: 1 }).waitFor();
      await page.locator('table, .fields').first().waitFor();
      expect(await page.evaluate(() => document.documentElement.scrollWidth), name).toBeLessThanOrEqual(360);
    }
  });

  it('says when the app is gone, having run no name and loaded nothing from outside', async () => {
    await app.stop();
    await open('Runs');
    await shows('The app cannot be reached');
    expect(surprises).toEqual([]);
    expect(requests.filter((url) => !url.replace(/^blob:/, '').startsWith(app.url))).toEqual([]);
  });
});
