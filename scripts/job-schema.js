import { writeFileSync } from 'node:fs';

const { jobJsonSchema } = await import(new URL('../dist/src/job/schema.js', import.meta.url).href);
writeFileSync(
  new URL('../job.schema.json', import.meta.url),
  `${JSON.stringify(jobJsonSchema(), null, 2)}\n`,
);
