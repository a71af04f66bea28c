import { monthly, multiAsset, notNull, sql, unique } from '../../../index.js';
import { hourlyFiles } from '../source/index.js';
import { addsUp, COVERAGE, noRejects } from './checks.js';
import { FIELD_COLUMNS, FIELDS, FILE_COLUMNS } from './layout.js';
import { loadDay } from './load.js';
import { SELECT_FIELDS } from './read.js';

/**
 * Raise it when a change in TypeScript changes the rows, also one in Ingot's unpacking, salvage or trimmer. A change in
 * the SQL or the fields is noticed by itself.
 */
const REVISION = 2;

const KEY = { file_hour: 'timestamp', event_id: 'long', type: 'string', created_at: 'timestamp' } as const;

export const bronze = multiAsset({
  key: 'gharchive/bronze/hours',
  partitions: monthly('file_year_month', 'string'),
  source: hourlyFiles,
  // What GH Archive is known to have. People also load its months from different folders, which leaves some archived.
  allow: {
    missingHours: true,
    emptyHours: true,
    damagedHours: true,
    rejects: true,
    unexpectedTypes: true,
    archived: true,
  },
  outputs: {
    files: {
      description: 'Every hour of a month that has files, and what became of it.',
      columns: FILE_COLUMNS,
      checks: [unique('hour'), addsUp, ...COVERAGE],
    },
    events: {
      description: "Every event as it was read, duplicates too, in today's layout with a column for each field.",
      columns: { ...KEY, ...FIELD_COLUMNS },
      checks: [notNull('event_id', 'type', 'created_at')],
    },
    rejects: {
      description: 'Bytes that are not an event, and events that may be garbled. The offset is in the unpacked text.',
      columns: {
        file_hour: 'timestamp',
        file: 'string',
        offset: 'long',
        length: 'long',
        reason: 'string',
        start: 'string',
      },
      checks: [noRejects],
    },
  },
  version: sql`${REVISION} ${JSON.stringify(FIELDS)} ${SELECT_FIELDS}`,
  transform: (_, context) => loadDay(context),
});
