import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';

/** `hh:mm:ss`, as milliseconds. */
const timeSpan = z
  .string()
  .regex(/^\d\d:\d\d:\d\d(\.\d+)?$/)
  .transform((text) => 1000 * text.split(':').reduce((seconds, part) => 60 * seconds + Number(part), 0));

const positive = z.int().min(1);

/** The part of host.json that the runner obeys, with Azure's defaults for one core and Azure's bounds. */
const hostSchema = z.object({
  version: z.literal('2.0'),
  extensions: z
    .object({
      http: z.object({ routePrefix: z.string().default('api') }).prefault({}),
      blobs: z
        .object({ maxDegreeOfParallelism: positive.default(8), poisonBlobThreshold: positive.default(5) })
        .prefault({}),
      queues: z
        .object({
          batchSize: positive.max(32).default(16),
          maxDequeueCount: positive.default(5),
          maxPollingInterval: timeSpan.prefault('00:01:00'),
          visibilityTimeout: timeSpan.prefault('00:00:00'),
          messageEncoding: z.enum(['base64', 'none']).default('base64'),
        })
        .prefault({}),
      durableTask: z
        .object({
          hubName: z
            .string()
            .regex(/^[a-z][a-z0-9]{2,44}$/i)
            .default('TestHubName'),
          defaultVersion: z.string().optional(),
          maxConcurrentActivityFunctions: positive.default(10),
        })
        .prefault({}),
    })
    .prefault({}),
});

export type Extensions = z.infer<typeof hostSchema>['extensions'];

export function readExtensions(folder: string): Extensions {
  const path = join(folder, 'host.json');
  const parsed = hostSchema.safeParse(JSON.parse(readFileSync(path, 'utf8')));
  if (!parsed.success) throw new Error(`Azure would refuse ${path}:\n${z.prettifyError(parsed.error)}`);
  return parsed.data.extensions;
}
