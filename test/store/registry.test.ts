import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, vi } from 'vitest';
import { moveAlias, readAliases, rollBack } from '../../src/store/aliases.js';
import { putDocument } from '../../src/store/documents.js';
import { loadModel } from '../../src/store/load-model.js';
import { describeModel } from '../../src/store/overview.js';
import { listRuns } from '../../src/store/run-search.js';
import {
  cancelRun,
  claimCommit,
  createRun,
  finishRun,
  loadRun,
  reportCallDone,
  reportProgress,
} from '../../src/store/runs.js';
import { listVersions, registerVersion } from '../../src/store/versions.js';
import { lineModel } from '../support/line-model.js';
import { describeOnEachStore } from '../support/stores.js';

const reason = 'test';

describeOnEachStore('the registry', (store) => {
  const register = (name, slope) => registerVersion(store(), name, lineModel(slope), { key: `k${slope}` });
  const slopeOf = async (ref) => (await loadModel(store(), ref)).model.predictor.terms[0].weights[0];

  it('gives concurrent models their own versions, and a repeated one the same', async () => {
    const slopes = [1, 2, 3, 4, 1, 2, 3, 4];
    const records = await Promise.all(slopes.map((slope) => register('many', slope)));
    expect((await listVersions(store(), 'many')).map(({ version }) => version)).toEqual([1, 2, 3, 4]);
    for (const [i, { version, document }] of records.entries()) {
      expect(await slopeOf(`many@${version}`)).toBe(slopes[i]);
      expect(document).toMatch(/documents\/\d{4}-\d\d-\d\d-/);
    }
  });

  it('records moves, and rolls them back one at a time', async () => {
    for (const slope of [1, 2, 3])
      await moveAlias(store(), 'back', 'champion', (await register('back', slope)).version, { reason });
    expect(await slopeOf('back')).toBe(3);
    expect((await describeModel(store(), 'back')).previousChampion).toBe(2);
    expect(await rollBack(store(), 'back', 'champion')).toMatchObject({ from: 3, to: 2 });
    expect(await rollBack(store(), 'back', 'champion')).toMatchObject({ from: 2, to: 1 });
    await expect(rollBack(store(), 'back', 'champion')).rejects.toThrow('no earlier version');
    expect(await slopeOf('back')).toBe(1);
    expect((await readAliases(store(), 'back')).history.map(({ to }) => to)).toEqual([1, 2, 3, 2, 1]);
  });

  it('moves on a condition, and never twice for one id', async () => {
    await Promise.all([1, 2, 3].map((slope) => register('once', slope)));
    const move = (version, options) =>
      moveAlias(store(), 'once', 'champion', version, { reason, ...options });
    expect((await Promise.all([1, 2].map((version) => move(version, { expected: null })))).sort()).toEqual([
      false,
      true,
    ]);
    expect(await move(3, { id: 'run' })).toBe(true);
    await rollBack(store(), 'once', 'champion');
    expect(await move(3, { id: 'run' })).toBe(true);
    expect((await loadModel(store(), 'once')).version).not.toBe(3);
  });

  it('keeps a model cached, and follows an alias that another instance moves', async () => {
    await moveAlias(store(), 'follow', 'champion', (await register('follow', 1)).version, { reason });
    await register('follow', 2);
    expect((await loadModel(store(), 'follow')).model).toBe((await loadModel(store(), 'follow@1')).model);
    await putDocument(store(), 'models/follow/aliases.json', {
      formatVersion: 1,
      aliases: { champion: 2 },
      history: [],
    });
    expect((await loadModel(store(), 'follow', { fresh: true })).ref).toBe('follow@2');
    await vi.waitFor(async () => expect(await slopeOf('follow')).toBe(2), { timeout: 30_000 });
  });

  it('says what there is when a reference is unknown', async () => {
    await register('tips', 1);
    await expect(loadModel(store(), 'tipz')).rejects.toThrow('no model "tipz". Did you mean "tips"?');
    await expect(loadModel(store(), 'tips@7')).rejects.toThrow('no version 7. Its latest version is 1');
    await expect(loadModel(store(), 'tips@constructor')).rejects.toThrow('no alias "constructor"');
    await expect(loadModel(store(), '../tips')).rejects.toThrow('not a model reference');
    await expect(moveAlias(store(), 'tips', 'champion', 7, { reason })).rejects.toThrow('no version tips@7');
  });

  const start = (id, job = 'a') => createRun(store(), { id, kind: 'train', job, trigger: 'test' });

  it('creates and ends a run once, and counts a repeated part once', async () => {
    expect((await Promise.all([start('r1'), start('r1')])).filter(({ created }) => created)).toHaveLength(1);
    await Promise.all(
      [0, 1, 1, 2].map((position) => reportCallDone(store(), 'r1', { stage: 'fit', total: 5, position })),
    );
    expect(await loadRun(store(), 'r1')).toMatchObject({ state: 'running', progress: { done: 3, total: 5 } });
    const ends = await Promise.all([1, 2, 3].map(() => finishRun(store(), 'r1', { state: 'succeeded' })));
    expect(ends.filter(({ ended }) => ended)).toHaveLength(1);
    expect((await reportProgress(store(), 'r1', { stage: 'late', total: 1 })).state).toBe('succeeded');
  });

  it('follows thousands of calls with a few writes', async () => {
    await start('wide');
    let writes = 0;
    const counted = { ...store(), put: (...given) => ++writes && store().put(...given) };
    const doneAfter = async (first, end) => {
      for (let position = first; position < end; position++)
        await reportCallDone(counted, 'wide', { stage: 'scoring', total: 2000, position });
      return (await loadRun(store(), 'wide')).progress.done;
    };
    expect([await doneAfter(0, 1000), await doneAfter(1000, 2000), writes]).toEqual([1000, 2000, 16]);
  });

  it('lists the latest runs of a job once each, reading no others', async () => {
    for (const id of ['old', 'mid', 'new', 'mid', 'other1', 'other2']) {
      await start(id, id.startsWith('other') ? 'busy' : 'rare');
      await sleep(2);
    }
    const read = [];
    const watched = { ...store(), get: (key) => read.push(key) && store().get(key) };
    expect((await listRuns(watched, { job: 'rare', limit: 2 })).map(({ id }) => id)).toEqual(['new', 'mid']);
    expect(read).toEqual(['runs/search/manifest.json', 'runs/records/new.json', 'runs/records/mid.json']);
    expect(await listRuns(store(), { job: 'rare' })).toHaveLength(3);
    expect(await listRuns(store(), { job: 'rare', kind: 'score' })).toEqual([]);
  });

  it('lets exactly one of a cancel and a commit win', async () => {
    for (let i = 0; i < 8; i++) {
      await start(`race${i}`, 'b');
      const tries = [
        () => claimCommit(store(), `race${i}`),
        () => cancelRun(store(), `race${i}`).then(Boolean, () => false),
      ];
      const won = await Promise.all((i % 2 ? tries : tries.reverse()).map((attempt) => attempt()));
      expect(won.filter(Boolean)).toHaveLength(1);
    }
    expect(await listRuns(store(), { job: 'b', limit: 5 })).toHaveLength(5);
  });
});
