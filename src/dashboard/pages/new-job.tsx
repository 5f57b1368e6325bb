import { useState } from 'preact/hooks';
import type { Uploaded } from '../../api/operations/job-files.js';
import { callJson, route } from '../client.js';
import { FileButton, Select } from '../components/controls.js';
import { DropZone } from '../components/drop-zone.js';
import { Card, Grid, Outcome, Page } from '../components/layout.js';
import { useAction } from '../hooks.js';
import { useNames } from '../names.js';
import { JobEditor } from './job-editor.js';

const nameFor = (file: File) =>
  (
    file.name
      .split('.')[0]
      .toLowerCase()
      .match(/[a-z\d]+/g) ?? ['job']
  )
    .join('-')
    .slice(0, 63);

export function NewJobPage() {
  const { names } = useNames();
  const [typedName, setTypedName] = useState('');
  const [upload, setUpload] = useState<Uploaded & { name: string }>();
  const [choice, setChoice] = useState({ label: '', task: '' });
  const [text, setText] = useState<string>();
  const [uploading, proposing] = [useAction(), useAction()];

  const send = ([file]: File[]) =>
    uploading.run(async () => {
      const name = typedName.trim() || nameFor(file);
      setTypedName(name);
      // The file would land among that job's training data.
      if (names.includes(name))
        throw new Error(`The name ${name} is taken. Type another, and choose the file again.`);
      const uploaded = await callJson<Uploaded>(route`jobs/${name}/data?path=${file.name}`, 'POST', file);
      setUpload({ ...uploaded, name });
    });
  const propose = (change: Partial<typeof choice>) =>
    proposing.run(async () => {
      const { label, task } = { ...choice, ...change };
      setChoice({ label, task });
      setText(undefined);
      if (!upload || !label) return;
      const body = { data: upload.data, label, task: task || undefined };
      setText((await callJson<{ text: string }>(route`jobs/${upload.name}/init`, 'POST', body)).text);
    });

  return (
    <Page title="New job" lead="From a file of past rows with their outcomes to a trained model.">
      <div class="stack">
        <Card title="1. Upload the rows to learn from">
          {upload ? (
            <>
              <p class="quiet">
                Stored as <code>{upload.data}</code>. Its first rows:
              </p>
              <Grid label="First rows" columns={upload.columns} rows={upload.rows} />
            </>
          ) : (
            <>
              <DropZone
                isBusy={uploading.isBusy}
                text="Drop a TSV, CSV, Parquet, JSON Lines or xlsx file here"
                onFiles={send}
              >
                <input
                  aria-label="Job name"
                  placeholder="Job name (optional)"
                  value={typedName}
                  onInput={(event) => setTypedName(event.currentTarget.value)}
                />
                <FileButton isPrimary onFiles={send}>
                  Choose a file
                </FileButton>
              </DropZone>
              <Outcome of={uploading} />
              <p class="quiet">
                Up to 32 MiB. For more, use <code>dropscore init</code> and <code>dropscore push</code>.
              </p>
            </>
          )}
        </Card>
        {upload && (
          <Card title="2. Pick the column to predict">
            <div class="row">
              <Select
                label="Label"
                value={choice.label}
                options={[['', 'choose…'], ...upload.columns]}
                onChange={(label) => propose({ label })}
              />
              <Select
                label="Task"
                value={choice.task}
                options={[['', 'from the label'], 'regression', 'classification']}
                onChange={(task) => propose({ task })}
              />
              {proposing.isBusy && <span class="quiet">Reading the file…</span>}
            </div>
            <Outcome of={proposing} />
          </Card>
        )}
        {upload && text !== undefined && (
          <Card title="3. Check the job, and train">
            <JobEditor key={text} name={upload.name} text={text} />
          </Card>
        )}
      </div>
    </Page>
  );
}
