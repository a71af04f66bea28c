import type { Partition, Step } from './model.js';

const CALENDAR_LIMITS = { start: Date.parse('0001-01-01'), end: Date.parse('9999-12-31') };

export function partitionOf({ partitioning }: Step, id: string): Partition<string> {
  const point = partitioning.point(id);
  const { start, end } = partitioning.time ? point : CALENDAR_LIMITS;
  const { zone } = partitioning;
  return { key: id, keys: point.keys, start: new Date(start), end: new Date(end), ...(zone && { zone }) };
}
