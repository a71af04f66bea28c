import { messageOf } from '../../common/errors.js';
import { parseDuration } from '../../common/quantities.js';
import { parseCron } from '../cron.js';
import { declaredAsset, zone } from './assets.js';
import { byKind, callback, dependingOn, isObject, options, text, textThat, z } from './parts.js';

const cron = text.superRefine((given, context) => {
  try {
    parseCron(given);
  } catch (error) {
    context.addIssue({ code: 'custom', message: `cannot be "${given}": ${messageOf(error)}` });
  }
});

const name = textThat('a name', (given) => given !== '');
const delay = textThat('a time such as 30m, 2h or 1d', (time) => parseDuration(time) !== undefined);
const schedule = options({ id: name, cron }, { zone, delay, select: text, publish: text });

export const PIPELINE = options(
  {
    name,
    assets: z.array(
      dependingOn((value) => (isObject(value) && value.kind === 'assetFolder' ? z.unknown() : declaredAsset)),
    ),
  },
  {
    description: text,
    schedules: z.array(schedule),
    charts: z.array(byKind('made by chart()', { chart: z.unknown() })),
    sample: callback,
  },
);

/** A value may be `undefined`, as that of an unset variable is. */
const textByName = z.record(text.optional());

/** Flags and variables give the same settings as text, so `resolveSettings` looks at their values. */
export const CONFIG = options(
  {},
  {
    pipelines: z.array(z.unknown()),
    lake: text,
    sources: textByName,
    settings: z.record(textByName),
    taskQueue: text,
    retain: text,
    slots: z.number(),
    concurrency: z.number(),
    threads: z.number(),
    memory: text,
    chunkRows: z.number(),
    heartbeat: text,
    scratch: text,
    cache: text,
    dataset: text,
    publishUrl: text,
    publishSchema: text,
  },
);
