import type { StepRecord } from '../../../core/common/history.js';

/** In milliseconds since the run began. */
export interface Span {
  start: number;
  end: number;
}

export interface Bar extends Span {
  record: StepRecord;
  track: number;
}

/** All the partitions of one step. Those that ran at the same time are on different tracks. */
export interface Lane {
  step: string;
  bars: Bar[];
  tracks: number;
  hasFailure: boolean;
}

const MOST_TRACKS = 8;

/** Takes steps in the order in which they started. One that has not ended lasts until `end`. */
export function lanesOf(steps: readonly StepRecord[], origin: number, end: number): Lane[] {
  const lanes = new Map<string, { bars: Bar[]; busyUntil: number[] }>();
  for (const record of steps) {
    const lane = lanes.get(record.step) ?? { bars: [], busyUntil: [] };
    lanes.set(record.step, lane);
    const { bars, busyUntil } = lane;
    const span = {
      start: Date.parse(record.startedAt) - origin,
      end: (record.endedAt ? Date.parse(record.endedAt) : end) - origin,
    };
    const free = busyUntil.findIndex((until) => until <= span.start);
    const spare = busyUntil.length < MOST_TRACKS ? busyUntil.length : busyUntil.indexOf(Math.min(...busyUntil));
    const track = free >= 0 ? free : spare;
    busyUntil[track] = Math.max(span.end, busyUntil[track] ?? span.end);
    bars.push({ ...span, record, track });
  }
  return [...lanes].map(([step, { bars, busyUntil }]) => ({
    step,
    bars,
    tracks: busyUntil.length,
    hasFailure: bars.some(({ record }) => record.outcome === 'failed'),
  }));
}

const TICK_SECONDS = [
  0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200,
];
const DAY_MS = 86_400_000;

/** At most about `count` round times within a span. */
export function ticksIn({ start, end }: Span, count: number): number[] {
  const least = (end - start) / Math.max(1, count);
  const gap =
    TICK_SECONDS.map((seconds) => seconds * 1000).find((ms) => ms >= least) ?? Math.ceil(least / DAY_MS) * DAY_MS;
  const first = Math.ceil(start / gap);
  return Array.from({ length: Math.floor(end / gap) - first + 1 }, (_, index) => (first + index) * gap);
}

/** The partitions whose last try in a run failed. A run may try one again in its last wave. */
export function lastFailures(steps: readonly StepRecord[]): StepRecord[] {
  const last = new Map(steps.map((record) => [`${record.step} ${record.partition}`, record]));
  return [...last.values()].filter(({ outcome }) => outcome === 'failed');
}
