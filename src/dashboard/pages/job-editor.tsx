import { useEffect, useState } from 'preact/hooks';
import { call, navigate, Refusal, route } from '../client.js';
import { Confirm } from '../components/controls.js';
import { Loaded, Outcome, Page } from '../components/layout.js';
import { useAction, useResource } from '../hooks.js';
import { train } from './jobs.js';

const CHECK_AFTER_MS = 400;

export function EditJobPage({ name }: { name: string }) {
  const file = useResource(route`jobs/${name}`, async (response) => ({
    text: await response.text(),
    etag: response.headers.get('etag') ?? '',
  }));
  const [isDeleting, setDeleting] = useState(false);
  const actions = (
    <>
      <a href={route`#/jobs/${name}`}>Back to {name}</a>
      <button type="button" onClick={() => setDeleting(true)}>
        Delete job
      </button>
    </>
  );
  return (
    <Page title={`Edit ${name}`} lead="A run that is under way keeps the job as it was." actions={actions}>
      <Loaded from={file}>{(stored) => <JobEditor key={stored.etag} name={name} {...stored} />}</Loaded>
      {isDeleting && (
        <Confirm
          title={`Delete the job ${name}?`}
          verb="Delete"
          isDestructive
          onConfirm={() => call(route`jobs/${name}`, 'DELETE').then(() => navigate('jobs'))}
          onClose={() => setDeleting(false)}
        >
          <p>
            Its file, history, kept predictions and labels are deleted. Its models, runs and data stay, and
            its champion goes on scoring dropped files.
          </p>
        </Confirm>
      )}
    </Page>
  );
}

/** Without an `etag`, the job is new. */
export function JobEditor({ name, ...stored }: { name: string; text: string; etag?: string }) {
  const [text, setText] = useState(stored.text);
  const [etag, setEtag] = useState(stored.etag);
  const [fault, setFault] = useState<Refusal>();
  const action = useAction();
  useEffect(() => {
    let isCurrent = true;
    const check = async () => {
      const error = await call(route`jobs/${name}?check=true`, 'PUT', text).catch((error) => error);
      if (isCurrent) setFault(error instanceof Refusal && error.line ? error : undefined);
    };
    const timer = setTimeout(check, CHECK_AFTER_MS);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [name, text]);
  const save = async () => {
    const saved = await call(
      route`jobs/${name}`,
      'PUT',
      text,
      etag ? { 'if-match': etag } : { 'if-none-match': '*' },
    );
    setEtag(saved.headers.get('etag') ?? undefined);
    return 'The job is saved.';
  };
  const lines = text.split('\n');
  const faultyLine = fault?.line && Math.min(fault.line, lines.length);
  return (
    <div class="stack">
      <div class="editor">
        {/* The text lies over an unseen copy of itself, which gives the box its size and holds the marks. */}
        <div class="lines">
          {lines.map((line, i) => (
            <div key={i} class={i + 1 === faultyLine ? 'faulty' : undefined}>
              <span aria-hidden="true">{line || ' '}</span>
            </div>
          ))}
        </div>
        <textarea
          aria-label="Job file"
          aria-invalid={!!fault}
          aria-errormessage="job-fault"
          spellcheck={false}
          autocapitalize="off"
          value={text}
          onInput={(event) => setText(event.currentTarget.value)}
        />
      </div>
      <div class="editor-bar">
        {fault && (
          <p id="job-fault" class="notice bad" role="alert">
            Line {fault.line}: {fault.message.replace(/^.*?, line \d+: /, '')}
          </p>
        )}
        <Outcome of={action} />
        <div class="row end">
          <button type="button" disabled={!!fault || action.isBusy} onClick={() => action.run(save)}>
            Save
          </button>
          <button
            type="button"
            class="primary"
            disabled={!!fault || action.isBusy}
            onClick={() => action.run(() => save().then(() => train(name)))}
          >
            Save and train
          </button>
        </div>
      </div>
    </div>
  );
}
