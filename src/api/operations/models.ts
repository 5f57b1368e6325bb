import { z } from 'zod';
import { UserError } from '../../base/errors.js';
import { signatureOf, signatureSchema } from '../../model/signature.js';
import { aliasChangeSchema, changeAlias } from '../../runtime/manage.js';
import { loadModel } from '../../store/load-model.js';
import { describeModels, modelOverviewSchema } from '../../store/overview.js';
import { getVersion } from '../../store/versions.js';
import { readJson } from '../body.js';
import { download } from '../download.js';
import { JSON_TYPE, json, type Operation } from '../operation.js';

const moveSchema = z.strictObject({
  version: z.int().min(1).optional().describe('The version that the alias shall name.'),
  rollback: z.literal(true).optional().describe("In place of a version: undo the alias's last move."),
});

export const modelOperations: Operation[] = [
  {
    name: 'listModels',
    method: 'GET',
    path: '/api/models',
    summary: 'Lists models with their versions, aliases and alias moves.',
    responses: { 200: json('Every model.', z.object({ models: z.array(modelOverviewSchema) })) },
    handle: async ({ services }) => Response.json({ models: await describeModels(services.store) }),
  },
  {
    name: 'getModel',
    method: 'GET',
    path: '/api/models/{ref}',
    summary: 'Tells which version a reference names, and the columns that it needs.',
    responses: { 200: json('The signature.', signatureSchema.extend({ model: z.string() })) },
    async handle({ params, services }) {
      const { ref, model } = await loadModel(services.store, params.ref);
      return Response.json({ model: ref, ...signatureOf(model) });
    },
  },
  {
    name: 'getReport',
    method: 'GET',
    path: '/api/models/{ref}/report',
    summary: 'The report of the run that trained a version.',
    responses: { 200: { description: 'One HTML file.', content: { 'text/html': null } } },
    async handle({ params, services: { store } }) {
      const { ref, name, version } = await loadModel(store, params.ref);
      const key = (await getVersion(store, name, version))?.report;
      if (!key) throw new UserError(`${ref} was not trained here, so it has no report.`, 'not-found');
      return download(store, key);
    },
  },
  {
    name: 'moveAlias',
    method: 'PUT',
    path: '/api/models/{name}/aliases/{alias}',
    summary: 'Promotes a version, or rolls back.',
    body: { [JSON_TYPE]: moveSchema },
    responses: { 200: json('Where the alias now points.', aliasChangeSchema) },
    async handle({ request, params: { name, alias }, services }) {
      const { version, rollback } = await readJson(request, moveSchema);
      if (!version === !rollback) throw new UserError('Send either {"version": 3} or {"rollback": true}.');
      return Response.json(await changeAlias(services, name, alias, version ?? 'rollback'));
    },
  },
];
