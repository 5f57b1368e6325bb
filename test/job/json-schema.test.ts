import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { jobJsonSchema } from '../../src/job/schema.js';

it('is published as it stands (if not: npm run schema)', () => {
  const published = JSON.parse(readFileSync(new URL('../../job.schema.json', import.meta.url), 'utf8'));
  expect(published).toEqual(jobJsonSchema());
  expect(published.required).toEqual(['name', 'task']);
});
