import { apiAsset, newestByKey, unique } from 'ingot';

/** Every change that the payment provider has reported. */
const changes = apiAsset({
  key: 'company/bronze/refund_changes',
  columns: {
    change: 'long',
    id: 'long',
    refunded_at: 'timestamp',
    amount: 'decimal(12,2)',
    updated_at: 'timestamp',
    deleted: 'boolean',
  },
  checks: [unique('change')],
  retry: { attempts: 20, maxDelay: '30s' },
  async *read({ cursor = '0', fetch, setting, secret }) {
    const headers = { authorization: `Bearer ${secret('token')}` };
    for (let more = true; more; ) {
      const response = await fetch(`${setting('api')}/refunds?after=${cursor}`, { headers });
      if (!response.ok) throw new Error(`The payment provider answered ${response.status}.`);
      const page = (await response.json()) as { changes: object[]; cursor: string; more: boolean };
      ({ cursor, more } = page);
      yield { rows: page.changes, cursor };
    }
  },
});

/** The refunds as the provider has them now. */
export const refunds = newestByKey({
  key: 'company/silver/refunds',
  from: changes,
  by: 'id',
  time: 'updated_at',
  tieBreak: ['change'],
  deleted: 'deleted',
});
