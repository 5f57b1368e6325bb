import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ContainerClient } from '@azure/storage-blob';
import { QueueClient } from '@azure/storage-queue';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { startAzurite } from '../support/azurite.js';
import { SOON, startProbeApp } from './probe-app.js';

const azurite = await startAzurite();
let app = await startProbeApp(azurite.connectionString);
afterAll(() => app.stop().then(azurite.stop));

const queueNamed = (name) => new QueueClient(azurite.connectionString, name);
const firstMessageOf = (name) =>
  vi.waitFor(async () => (await queueNamed(name).peekMessages()).peekedMessageItems[0].messageText, SOON);
const statusOf = async (path, init = {}) => (await fetch(app.url + path, init)).status;

describe('HTTP', () => {
  it('asks for the key unless a function is anonymous', async () => {
    const post = (headers) => ({ method: 'POST', headers });
    expect(await statusOf('/api/open')).toBe(200);
    expect(await statusOf('/api/echo/a', post({}))).toBe(401);
    expect(await statusOf('/api/echo/a', post({ 'x-functions-key': 'test-kez' }))).toBe(401);
    expect(await statusOf('/admin/functions/yearly', post({}))).toBe(401);
    expect(await statusOf('/api/echo/a', post({ 'x-functions-key': app.key }))).toBe(200);
    expect(await statusOf(`/api/echo/a?code=${app.key}`, post({}))).toBe(200);
  });

  it('routes by prefix, method and template, in any letter case', async () => {
    const answer = await app.post('/API/Echo/a%20b/c/d', 'text');
    expect(await answer.json()).toEqual({ params: { name: 'a b', rest: 'c/d' }, body: 'text' });
    expect(await statusOf('/api/open/')).toBe(200);
    expect(await statusOf('/open')).toBe(404);
    expect(await statusOf('/api/open', { method: 'POST' })).toBe(404);
  });

  it('refuses an overlong address, and answers 500 for a function that throws', async () => {
    expect(await statusOf(`/api/open?q=${'x'.repeat(4096)}`)).toBe(414);
    expect((await app.post('/api/echo/bad')).status).toBe(500);
    await expect.poll(app.log, SOON).toContain('error: echo: That is bad.');
  });
});

describe('the queue trigger', () => {
  it('parses JSON, and moves a message that keeps failing to the poison queue', async () => {
    const queue = queueNamed('events');
    await queue.create();
    await queue.sendMessage('{"good":1}');
    await queue.sendMessage('bad <text>');
    expect(await firstMessageOf('events-poison')).toBe('bad <text>');
    expect(app.calls('message')).toEqual([
      { message: { good: 1 }, dequeueCount: 1 },
      ...[1, 2, 3].map((dequeueCount) => ({ message: 'bad <text>', dequeueCount })),
    ]);
    await expect.poll(async () => (await queue.getProperties()).approximateMessagesCount, SOON).toBe(0);
  });
});

describe('the blob trigger', () => {
  const upload = (name) =>
    new ContainerClient(azurite.connectionString, 'dropped').uploadBlockBlob(name, 'x', 1);
  const callsFor = (name) => app.calls('blob').filter(({ blob }) => blob === `dropped/${name}`).length;
  beforeAll(() => new ContainerClient(azurite.connectionString, 'dropped').create());

  it('gives up on a blob that keeps failing, and says so in the poison queue', async () => {
    await upload('bad.tsv');
    const message = JSON.parse(atob(await firstMessageOf('webjobs-blobtrigger-poison')));
    expect(message).toMatchObject({ ContainerName: 'dropped', BlobName: 'bad.tsv' });
    expect(callsFor('bad.tsv')).toBe(3);
  });

  it('fires once for each version of a blob, across a restart', async () => {
    await upload('a/ü b.tsv');
    await expect.poll(() => callsFor('a/ü b.tsv'), SOON).toBe(1);
    await upload('a/ü b.tsv');
    await expect.poll(() => callsFor('a/ü b.tsv'), SOON).toBe(2);
    await app.post('/api/echo/a');
    await app.kill();
    await upload('while-down.tsv');
    app = await startProbeApp(azurite.connectionString, { folder: app.folder });
    await expect.poll(() => callsFor('while-down.tsv'), SOON).toBe(1);
    expect(callsFor('a/ü b.tsv')).toBe(2);
  });
});

describe('timers', () => {
  const callsOf = (name) => app.calls('timer').filter(({ timer }) => timer === name);

  it('fire on schedule, on request, and once for the occurrences missed while down', async () => {
    await expect.poll(() => callsOf('often').length, SOON).toBeGreaterThan(0);
    expect(callsOf('yearly')).toEqual([]);
    expect((await app.post('/admin/functions/yearly')).status).toBe(202);
    await expect.poll(() => callsOf('yearly').length, SOON).toBe(1);

    await app.stop();
    writeFileSync(join(app.folder, 'yearly.timer.jsonl'), '"2013-01-01T00:00:00.000Z"\n');
    app = await startProbeApp(azurite.connectionString, { folder: app.folder });
    await expect.poll(() => callsOf('yearly').map(({ isPastDue }) => isPastDue), SOON).toEqual([false, true]);
  });
});
