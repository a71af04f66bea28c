import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { listSome } from '../../../core/common/errors.js';
import { describePace } from '../../../workflows/contract.js';
import type { Command, Pulse } from '../../api.js';
import { formatCount } from '../format.js';
import { refresh, useAction } from '../live.js';
import { Card, Problem } from '../parts.js';
import { RunCounts } from './parts.js';

/** How far a run has come, and the buttons that steer it. */
export function ProgressCard({ id, pulse, canAct }: { id: string; pulse: Pulse; canAct: boolean }): JSX.Element {
  const { progress, notice, isSteerable } = pulse;
  const { send, isSending, error } = useAction();
  const [cancelling, setCancelling] = useState<'asked' | 'sent'>();
  const steer = async (command: Command): Promise<void> => {
    const answer = await send(`/_/${command}`, new URLSearchParams({ id }));
    setCancelling(answer && command === 'cancel' ? 'sent' : undefined);
    refresh();
  };
  const button = (label: string, onClick: () => void, kind?: string): JSX.Element => (
    <button key={label} type="button" class={kind} disabled={isSending || cancelling === 'sent'} onClick={onClick}>
      {label}
    </button>
  );
  const isPaused = progress?.state === 'paused';
  const buttons =
    cancelling === 'asked'
      ? [
          button('Cancel the run', () => steer('cancel'), 'danger'),
          button('Keep running', () => setCancelling(undefined)),
        ]
      : [
          // Without a worker, nothing tells whether it is paused.
          !isPaused && button('Pause', () => steer('pause')),
          (isPaused || !progress) && button('Resume', () => steer('resume'), isPaused ? 'primary' : undefined),
          button('Cancel…', () => setCancelling('asked')),
        ];
  const remarks = [
    notice,
    cancelling &&
      `${cancelling === 'sent' ? 'Cancelling. ' : ''}What is committed stays, and the same backfill carries on from there.`,
    isPaused && !cancelling && 'Paused. Steps that have begun will finish, and no others start.',
    ...(progress?.notices ?? []),
  ];
  return (
    <Card
      title="Progress"
      description={progress && describePace(isPaused ? { ...progress, secondsLeft: undefined } : progress)}
      actions={canAct && isSteerable && buttons}
      wide
    >
      <Problem error={error} />
      {progress && (
        <>
          <progress aria-label="Done" value={progress.share} />
          <p class="counts">
            <RunCounts {...progress} />{' '}
            {progress.state === 'planning' ? 'Planning…' : `${formatCount(progress.remaining)} to go`}
          </p>
          {progress.running.length > 0 && <p class="quiet">Now: {listSome(progress.running, 4)}</p>}
        </>
      )}
      {remarks.map(
        (remark) =>
          remark && (
            <p key={remark} class="notice">
              {remark}
            </p>
          ),
      )}
    </Card>
  );
}
