import { z } from 'zod';
import { jobFileSchema } from './schema.js';

/** The job file's JSON Schema, for editors. `npm run schema` writes it to job.schema.json. */
export const jobJsonSchema = (): object => ({
  ...z.toJSONSchema(jobFileSchema, { io: 'input', target: 'draft-7' }),
  title: 'dropscore job file',
});
