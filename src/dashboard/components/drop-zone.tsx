import { useState } from 'preact/hooks';
import type { Children } from './layout.js';

interface DropZoneProps extends Children {
  isBusy: boolean;
  text: string;
  onFiles(files: File[]): void;
}

export function DropZone({ isBusy, text, onFiles, children }: DropZoneProps) {
  const [isOver, setOver] = useState(false);
  return (
    <fieldset
      class={isOver ? 'drop over' : 'drop'}
      aria-label="Drop zone"
      onDragOver={(event) => {
        event.preventDefault();
        setOver(true);
      }}
      onDragLeave={() => setOver(false)}
      onDrop={(event) => {
        event.preventDefault();
        setOver(false);
        if (event.dataTransfer?.files.length) onFiles([...event.dataTransfer.files]);
      }}
    >
      <strong role="status">{isBusy ? 'Uploading…' : text}</strong>
      <div class="row">{children}</div>
    </fieldset>
  );
}
