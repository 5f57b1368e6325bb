// A version as one zip, to carry it from one store to another: its model, its holdout metrics and its report.
import { strToU8, zipSync } from 'fflate';
import { z } from 'zod';
import { UserError } from '../base/errors.js';
import { digest } from '../base/hash.js';
import { checked } from '../base/schema-issues.js';
import { modelFromJson, modelToJson } from '../model/document.js';
import type { ImportedModel, Importer } from './importer.js';
import { foldersWith } from './saved-files.js';

const MANIFEST = 'dropscore.json';
const MODEL = 'model.json';
const REPORT = 'report.html';

const manifestSchema = z.object({
  formatVersion: z.literal(1),
  /** The version that was exported. */
  ref: z.string(),
  /** SHA-256 of the model's file. Unzipping checks nothing, and a changed digit would still be a valid model. */
  sha256: z.string(),
  holdout: z.record(z.string(), z.number()).optional(),
});

export function exportArchive(
  ref: string,
  { model, report, holdout }: Pick<ImportedModel, 'model' | 'report' | 'holdout'>,
): Uint8Array {
  const document = strToU8(modelToJson(model));
  const manifest: z.infer<typeof manifestSchema> = {
    formatVersion: 1,
    ref,
    sha256: digest(document),
    holdout,
  };
  return zipSync({
    [MANIFEST]: strToU8(`${JSON.stringify(manifest, null, 2)}\n`),
    [MODEL]: document,
    ...(report !== undefined && { [REPORT]: strToU8(report) }),
  });
}

export const dropscore: Importer = {
  find: (files) => foldersWith(files, MANIFEST, ''),
  async read(files) {
    const [manifest, document, report] = await Promise.all(
      [MANIFEST, MODEL, REPORT].map((name) => files.get(name)?.()),
    );
    const text = (bytes?: Uint8Array) => new TextDecoder().decode(bytes);
    const damaged = 'The exported model is damaged, or comes from a newer dropscore';
    const { ref, sha256, holdout } = checked(manifestSchema, parsed(text(manifest)), damaged);
    if (!document || digest(document) !== sha256)
      throw new UserError(
        `The ${MODEL} of ${ref} is missing, or has changed since its export. Export it again.`,
      );
    const model = modelFromJson(text(document), ref);
    return { model, library: 'dropscore', warnings: [], holdout, report: report && text(report) };
  },
};

function parsed(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    throw new UserError(`The exported model is damaged: its ${MANIFEST} is not JSON. Export it again.`);
  }
}
