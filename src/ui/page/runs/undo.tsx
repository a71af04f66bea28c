import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { UndoAnswer } from '../../api.js';
import { ONCE, useAction, useLive } from '../live.js';
import { search } from '../location.js';
import { Card, Problem } from '../parts.js';

/** Shows what undoing a run would change, and asks. */
export function UndoCard({ id, onClose }: { id: string; onClose(): void }): JSX.Element {
  const plan = useLive<UndoAnswer>(`/_/undo-plan${search({ id })}`, ONCE);
  const { send, isSending, error } = useAction();
  const [done, setDone] = useState<UndoAnswer>();
  const shown = done ?? plan.data;
  const canUndo = !done && !plan.loading && !!shown?.changes.length;
  const undo = async (): Promise<void> => setDone(await send<UndoAnswer>('/_/undo', new URLSearchParams({ id })));
  const actions = (
    <>
      {canUndo && (
        <button type="button" class="danger" disabled={isSending} onClick={undo}>
          Undo the run
        </button>
      )}
      <button type="button" disabled={isSending} onClick={onClose}>
        {canUndo ? 'Keep it' : 'Close'}
      </button>
    </>
  );
  const description = done ? 'The run is undone.' : canUndo && 'Nothing is changed yet. An undo would do this:';
  return (
    <Card title="Undo" description={description} actions={actions} busy={plan.loading || isSending} wide>
      <Problem error={done ? undefined : (error ?? plan.error)} />
      {shown?.changes.length === 0 && <p>Nothing to undo: the run replaced nothing, or has been undone already.</p>}
      {shown && shown.changes.length > 0 && (
        <ul class="list">
          {shown.changes.map((change) => (
            <li key={change}>{change}</li>
          ))}
        </ul>
      )}
      {shown?.notices.map((notice) => (
        <p key={notice} class="notice">
          {notice}
        </p>
      ))}
      {done && done.changes.length > 0 && (
        <p class="quiet">
          Restore the old code and sources too, or the next backfill builds the same again.{' '}
          <code>ingot undo {done.id}</code> reverses this.
        </p>
      )}
    </Card>
  );
}
