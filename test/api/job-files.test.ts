import { expect, it } from 'vitest';
import { apiInProcess, LINE_JOB, lineRows } from '../support/api.js';

const put = (request, body, headers = {}, query = '') =>
  request(`/api/jobs/line${query}`, { method: 'PUT', body, headers });

it('gives a job file back as written, and refuses an edit of an older state', async () => {
  const { request } = apiInProcess();
  expect((await request('/api/jobs/line')).status).toBe(404);
  expect((await put(request, LINE_JOB, { 'if-match': '*' })).status).toBe(412);
  expect((await put(request, `# Tips é\n${LINE_JOB}`, { 'if-none-match': '*' })).status).toBe(201);
  expect((await put(request, LINE_JOB, { 'if-none-match': '*' })).status).toBe(412);
  const read = await request('/api/jobs/line');
  expect(await read.text()).toBe(`# Tips é\n${LINE_JOB}`);
  const guard = { 'if-match': read.headers.get('etag') };
  const edits = await Promise.all([1, 2].map((seed) => put(request, `${LINE_JOB}seed: ${seed}`, guard)));
  expect(edits.map(({ status }) => status).sort()).toEqual([200, 412]);
  const after = await request('/api/jobs/line');
  expect(await after.text()).toContain(`seed: ${edits[0].ok ? 1 : 2}`);
  expect(after.headers.get('etag')).toBe(edits.find(({ ok }) => ok).headers.get('etag'));
});

it.each([
  [`${LINE_JOB}holdot: 0.2`, 6, '"holdot"'],
  [`\n${LINE_JOB.replace('line', 'other')}`, 2, 'names the job "other"'],
  ['name: line\n  task: [', 1, 'indentation'],
])('refuses a wrong job file with its line, and keeps the stored one', async (text, line, words) => {
  const { store, request } = apiInProcess();
  const etag = await store.put('jobs/line.yml', LINE_JOB);
  expect(await (await put(request, text)).json()).toMatchObject({
    status: 400,
    line,
    detail: expect.stringContaining(words),
  });
  expect((await put(request, `${LINE_JOB}seed: 1`, {}, '?check=true')).status).toBe(200);
  expect([(await store.head('jobs/line.yml')).etag, await store.head('jobs/line.yaml')]).toEqual([
    etag,
    undefined,
  ]);
});

it('takes a file, and proposes a job for it that can be stored', async () => {
  const { request } = apiInProcess();
  const upload = (body) => request('/api/jobs/line/data?path=rows.tsv', { method: 'POST', body });
  const uploaded = await (await upload(lineRows())).json();
  expect(uploaded).toMatchObject({ data: 'training/line/rows.tsv', columns: ['x', 'kind', 'y'] });
  expect(uploaded.rows[1]).toEqual(['1', 'b', '4']);
  expect([(await upload(lineRows())).status, (await upload(lineRows(9))).status]).toEqual([201, 409]);
  const init = (label) => request('/api/jobs/line/init', { json: { data: uploaded.data, label } });
  expect((await (await init('z')).json()).detail).toContain('"z"');
  const { text } = await (await init('y')).json();
  expect(text).toMatch(/^name: line .*\ntask: regression/);
  expect((await put(request, text)).status).toBe(201);
});
