// Each case is a file as some tool saved it, beside its clean twin.
import { readdirSync, readFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { openContext } from '../../src/cli/context.js';
import { findDataFiles } from '../../src/dataset/find.js';
import { openFile, readRows } from '../../src/dataset/open.js';
import { parseJob } from '../../src/job/parse.js';
import { scoreTable } from '../../src/predict/scorer.js';
import { proposeJob } from '../../src/profile/init/propose-job.js';
import { loadModel } from '../../src/store/load-model.js';
import { trainInProcess } from '../../src/training/start.js';
import { describeWithSharedData, sharedData } from '../support/shared-data.js';
import { tempFolder } from '../support/temp.js';

const LIKE_THEIR_TWINS =
  `accounting-many adf-backslash-quoteall adf-escaped-delimiter avro-capture csv-totals-row currency
  currency-label dbio-uncommitted deflate delta-delete delta-update hive-partitions no2-identifier percent pq-pandas-index
  r-write-table-space r-write-table-tsv sas-dot-many serial-date snappy sqlcmd-small ssms-rpt synapse-link
  synapse-link-folder targz title-row-wide xlsx-serial-general xlsx-totals-row zstd`.split(/\s+/);
const OTHERS = ['orc', 'pq-nested-feature', 'pq-string-features', 'unquoted-comma-empty-last'];

const folderOf = (name) => sharedData(`saved-files/${name}`);
const inputOf = (name) =>
  `${folderOf(name)}/${readdirSync(folderOf(name)).find((file) => file.startsWith('input'))}`;
const twinOf = (name) => `${folderOf(name)}/clean.csv`;
const jobOf = (name) => parseJob(readFileSync(`${folderOf(name)}/job.yaml`), 'job.yaml');

describeWithSharedData('files as tools saved them', () => {
  let context;
  let jobCount = 0;
  beforeAll(async () => {
    context = { ...(await openContext({ store: tempFolder() })), threads: 1 };
  });

  /** On all rows and without a search, so that the model does not depend on the rows' order. */
  async function train(job, data) {
    const name = `job-${jobCount++}`;
    const { models } = jobOf('currency');
    const result = await trainInProcess(
      { ...job, name, models, data: [data], holdout: 0, split: undefined },
      context,
    );
    return { ...result, model: (await loadModel(context.store, `${name}@1`)).model };
  }

  async function score(model, data) {
    const found = { predictions: [], rejects: [], warnings: [] };
    for (const file of await findDataFiles([data], context)) {
      const opened = await openFile(file, model.inputs, model.read, context);
      found.warnings.push(...opened.layout.warnings);
      for await (const { table, problems } of readRows(opened, model.inputs)) {
        const { prediction, unseen } = await scoreTable(model, table);
        expect([...unseen]).toEqual([]);
        found.predictions.push(...prediction.filter((_, row) => !problems.has(row)));
        found.rejects.push(...[...problems.values()].map(({ reason }) => reason));
      }
    }
    return {
      ...found,
      predictions: found.predictions.sort((a, b) => a - b).map((value) => value.toFixed(4)),
    };
  }

  const init = async (data, read = undefined) =>
    proposeJob(
      await findDataFiles([data], context),
      { name: 'orders', data, label: 'amount', read },
      context,
    );
  const featuresOf = ({ job }) => job.features.map(({ name }) => name.replace('NO2', 'ozone')).sort();

  /** Most cases have the same twin and job. */
  const twins = new Map();
  async function twinResults(name) {
    const [job, twin] = [jobOf(name), twinOf(name)];
    const key = JSON.stringify(job) + readFileSync(twin);
    if (!twins.has(key)) {
      const trained = await train(job, twin);
      twins.set(key, {
        ...trained,
        ...(await score(trained.model, twin)),
        features: featuresOf(await init(twin)),
      });
    }
    return twins.get(key);
  }

  it('are all tested here', () => {
    expect(readdirSync(folderOf('')).filter((name) => name !== 'README.md')).toEqual(
      [...LIKE_THEIR_TWINS, ...OTHERS].sort(),
    );
  });

  describe.each(LIKE_THEIR_TWINS)('%s', (name) => {
    it("trains and scores to its twin's result, and gets its twin's features from init", async () => {
      const [job, input, twin] = [jobOf(name), inputOf(name), twinOf(name)];
      const [saved, clean] = [await train(job, input), await twinResults(name)];
      const { predictions } = clean;
      expect(await score(clean.model, input)).toMatchObject({ predictions, rejects: [] });
      expect((await score(saved.model, twin)).predictions).toEqual(predictions);
      expect(saved.rows).toEqual(clean.rows);
      const read = name === 'synapse-link' ? job.read : undefined;
      expect(featuresOf(await init(input, read))).toEqual(clean.features);
    });
  });

  it.each(['csv-totals-row', 'xlsx-totals-row'])('%s is named in training and in scoring', async (name) => {
    const { warnings, model } = await train(jobOf(name), inputOf(name));
    const note = expect.stringMatching(/left out 1 line that is not data: line 202, "Total 3050/);
    expect(warnings).toContainEqual(note);
    expect((await score(model, inputOf(name))).warnings).toEqual([note]);
  });

  it('unquoted-comma-empty-last has rejects, and no shifted row', async () => {
    const name = 'unquoted-comma-empty-last';
    const { model } = await train(jobOf(name), twinOf(name));
    const { predictions, rejects } = await score(model, inputOf(name));
    expect(rejects).toEqual(Array(6).fill('too many cells: the file has 4 columns'));
    expect((await score(model, twinOf(name))).predictions).toEqual(expect.arrayContaining(predictions));
  });

  it("pq-string-features gets a warning from train, and from init a job with its twin's result", async () => {
    const name = 'pq-string-features';
    expect((await train(jobOf(name), inputOf(name))).warnings).toContainEqual(
      expect.stringMatching(/stored as strings in "qty", "price", "discount".*price: number/),
    );
    const [saved, clean] = await Promise.all(
      [inputOf(name), twinOf(name)].map(async (data) =>
        train(parseJob(Buffer.from((await init(data)).text), 'job.yaml'), data),
      ),
    );
    expect(saved.warnings.join()).not.toMatch(/strings/);
    expect((await score(saved.model, inputOf(name))).predictions).toEqual(
      (await score(clean.model, twinOf(name))).predictions,
    );
  });

  it("pq-nested-feature gets from init a job that uses the struct's fields", async () => {
    const name = 'pq-nested-feature';
    const proposed = await init(inputOf(name));
    expect(proposed.job.leftOut).toContainEqual({ name: 'item', reason: expect.stringMatching(/struct/) });
    const saved = await train(parseJob(Buffer.from(proposed.text), 'job.yaml'), inputOf(name));
    const clean = await train(
      parseJob(Buffer.from((await init(twinOf(name))).text), 'job.yaml'),
      twinOf(name),
    );
    expect((await score(saved.model, inputOf(name))).predictions).toEqual(
      (await score(clean.model, twinOf(name))).predictions,
    );
  });

  it('orc is refused by name', async () => {
    await expect(train(jobOf('orc'), inputOf('orc'))).rejects.toThrow(/is ORC, which is not supported/);
  });
});
