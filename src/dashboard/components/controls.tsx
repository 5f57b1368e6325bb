import { useEffect, useRef } from 'preact/hooks';
import { type Query, withQuery } from '../client.js';
import { useAction } from '../hooks.js';
import { type Children, Outcome } from './layout.js';

interface DialogProps extends Children {
  title: string;
  onClose(): void;
}

export function Dialog({ title, onClose, wide, children }: DialogProps & { wide?: boolean }) {
  const dialog = useRef<HTMLDialogElement>(null);
  useEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} class={wide ? 'wide' : undefined} aria-label={title} onClose={onClose}>
      <div class="heading">
        <h2>{title}</h2>
        {wide && (
          <button type="button" onClick={onClose}>
            Close
          </button>
        )}
      </div>
      {children}
    </dialog>
  );
}

interface ConfirmProps extends DialogProps {
  /** The text of the button that does it. */
  verb: string;
  isDestructive?: boolean;
  /** Gets the fields among the children. If it fails, the dialog stays open and says why. */
  onConfirm(fields: FormData): Promise<unknown>;
}

/** A dialog that asks before it acts. */
export function Confirm({ verb, isDestructive, onConfirm, children, ...dialog }: ConfirmProps) {
  const action = useAction();
  return (
    <Dialog {...dialog}>
      <form
        class="stack"
        onSubmit={(event) => {
          event.preventDefault();
          const fields = new FormData(event.currentTarget);
          void action.run(() => onConfirm(fields).then(dialog.onClose));
        }}
      >
        {children}
        <Outcome of={action} />
        <div class="row end">
          <button type="button" onClick={dialog.onClose}>
            Cancel
          </button>
          <button type="submit" class={isDestructive ? 'primary bad' : 'primary'} disabled={action.isBusy}>
            {action.isBusy ? 'Working…' : verb}
          </button>
        </div>
      </form>
    </Dialog>
  );
}

interface FileButtonProps extends Children {
  multiple?: boolean;
  isPrimary?: boolean;
  onFiles(files: File[]): void;
}

export function FileButton({ multiple, isPrimary, onFiles, children }: FileButtonProps) {
  return (
    <label class={isPrimary ? 'button primary' : 'button'}>
      {children}
      <input
        class="visually-hidden"
        type="file"
        multiple={multiple}
        onChange={({ currentTarget }) => {
          if (currentTarget.files?.length) onFiles([...currentTarget.files]);
          // So that choosing the same file again is a change too.
          currentTarget.value = '';
        }}
      />
    </label>
  );
}

interface SelectProps {
  label: string;
  value: string | undefined;
  /** Values, or pairs of a value and its text. */
  options: (string | [string, string])[];
  onChange(value: string): void;
}

export function Select({ label, value = '', options, onChange }: SelectProps) {
  return (
    <label class="select">
      <span>{label}</span>
      <select aria-label={label} value={value} onChange={(event) => onChange(event.currentTarget.value)}>
        {options
          .map((option) => (typeof option === 'string' ? [option, option] : option))
          .map(([value, text]) => (
            <option key={value} value={value}>
              {text}
            </option>
          ))}
      </select>
    </label>
  );
}

/** Links through a list that is paged by a cursor. The browser's history leads back a page. */
export function Pager({ path, query, next }: { path: string; query: Query; next: string | null }) {
  const at = (cursor?: string) => withQuery(`#/${path}`, { ...query, cursor });
  if (!query.cursor && !next) return null;
  return (
    <div class="row end pager">
      {query.cursor && (
        <a class="button" href={at()}>
          Newest
        </a>
      )}
      {next && (
        <a class="button" href={at(next)}>
          Older
        </a>
      )}
    </div>
  );
}
