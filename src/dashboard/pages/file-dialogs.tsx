import type { FirstRows } from '../../api/first-rows.js';
import type { Receipt } from '../../scoring/receipt.js';
import type { RunView } from '../../store/runs.js';
import { call, download, route } from '../client.js';
import { Confirm, Dialog } from '../components/controls.js';
import { Grid, Loaded, Outcome } from '../components/layout.js';
import { fileOf } from '../components/runs.js';
import { formatNumber } from '../format.js';
import { useAction, useResource } from '../hooks.js';

const ROWS_SHOWN = 10;

/** A run of one file has its receipt as its result. */
export function receiptOf({ result }: RunView): Receipt | undefined {
  return result && typeof result === 'object' && 'source' in result ? (result as Receipt) : undefined;
}

type Published = 'scored' | 'rejects' | 'receipt';

export async function downloadFile(run: RunView, file: Published): Promise<void> {
  await download(route`runs/${run.id}/${file}`, receiptOf(run)?.files?.[file]?.split('/').at(-1) ?? file);
}

interface FileProps {
  run: RunView;
  onClose(): void;
}

export function RowsDialog({ run, onClose }: FileProps) {
  const { files, rows } = receiptOf(run) as Receipt;
  const action = useAction();
  const save = (file: Published, text: string) => (
    <button type="button" class="link" onClick={() => action.run(() => downloadFile(run, file))}>
      {text}
    </button>
  );
  const section = (file: Published, title: string, total: number) =>
    files?.[file] && (
      <>
        <div class="heading">
          <h3>
            {title}: {total > ROWS_SHOWN && `the first ${ROWS_SHOWN} of `}
            {formatNumber(total)}
          </h3>
          {save(file, 'Download all')}
        </div>
        <FirstRowsOf path={route`runs/${run.id}/${file}?rows=${ROWS_SHOWN}`} title={title} />
      </>
    );
  return (
    <Dialog title={fileOf(run)} onClose={onClose} wide>
      {run.error && <p class="notice bad">{run.error}</p>}
      <Outcome of={action} />
      {section('scored', 'Scored rows', rows.scored)}
      {section('rejects', 'Rejected rows', rows.rejected)}
      <p>{save('receipt', 'Download the receipt')}</p>
    </Dialog>
  );
}

function FirstRowsOf({ path, title }: { path: string; title: string }) {
  return <Loaded from={useResource<FirstRows>(path)}>{(first) => <Grid label={title} {...first} />}</Loaded>;
}

export function RescoreDialog({ run, onClose, onStarted }: FileProps & { onStarted(): void }) {
  const rescore = async (fields: FormData) => {
    const models = String(fields.get('models'))
      .split(/[\s,]+/)
      .filter(Boolean);
    const body = { path: run.subject, again: true, ...(models.length > 0 && { models }) };
    await call(route`jobs/${run.job}/score`, 'POST', body);
    onStarted();
  };
  return (
    <Confirm title={`Rescore ${fileOf(run)}?`} verb="Rescore" onConfirm={rescore} onClose={onClose}>
      <p>The file is scored again as it is now. Earlier results stay beside the new one.</p>
      <label>
        Models, if not the job's own
        <input name="models" autocomplete="off" placeholder={`${run.job}@challenger`} />
      </label>
    </Confirm>
  );
}
