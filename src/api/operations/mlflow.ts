import { z } from 'zod';
import { memorySource } from '../../base/byte-source.js';
import { UserError } from '../../base/errors.js';
import { checked } from '../../base/schema-issues.js';
import { quote } from '../../base/words.js';
import { loadModel } from '../../store/load-model.js';
import { mediaTypeOf, parseJson, readBody } from '../body.js';
import { mlflowBodySchema, rowsOfMlflowBody } from '../mlflow-rows.js';
import { JSON_TYPE, json, type Operation } from '../operation.js';

const PARQUET_TYPE = 'application/vnd.apache.parquet';
const predictions = z.array(z.union([z.number(), z.string(), z.boolean()]));

export const mlflowOperations: Operation[] = [
  {
    name: 'mlflowInvocations',
    method: 'POST',
    path: '/api/models/{ref}/invocations',
    summary: "Scores rows in MLflow's protocol, or in Azure ML's.",
    body: { [JSON_TYPE]: mlflowBodySchema, 'text/csv': null, [PARQUET_TYPE]: null },
    answers: {
      200: json(
        'A prediction for each row; a bare list for `input_data`.',
        z.union([z.object({ predictions }), predictions]),
      ),
    },
    async handle({ request, params, services }) {
      const type = mediaTypeOf(request);
      if (![JSON_TYPE, 'text/csv', PARQUET_TYPE].includes(type))
        throw new UserError(
          `The Content-Type is ${quote(type)}. Send ${JSON_TYPE}, text/csv or ${PARQUET_TYPE}.`,
          'unsupported',
        );
      const bytes = await readBody(request);
      const { model } = await loadModel(services.store, params.ref);
      const { predictFile, predictRows } = await import('../predictions.js');
      const body =
        type === JSON_TYPE ? checked(mlflowBodySchema, parseJson(bytes), 'The request body') : undefined;
      const records = body
        ? await predictRows(
            model,
            rowsOfMlflowBody(
              body,
              model.inputs.map(({ name }) => name),
            ),
          )
        : await predictFile(model, memorySource(type === PARQUET_TYPE ? 'body.parquet' : 'body.csv', bytes));
      const predictions = records.map(({ prediction }) => prediction);
      return Response.json(body?.input_data ? predictions : { predictions });
    },
  },
  ...['Ping', 'Health'].map(
    (word): Operation => ({
      name: `mlflow${word}`,
      method: 'GET',
      path: `/api/models/{ref}/${word.toLowerCase()}`,
      summary: 'Loads a model and tells that it is ready, as MLflow does.',
      answers: { 200: { description: 'A line break.' } },
      async handle({ params, services }) {
        await loadModel(services.store, params.ref);
        return new Response('\n', { headers: { 'content-type': JSON_TYPE } });
      },
    }),
  ),
];
