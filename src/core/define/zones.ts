// Time zones. A "wall time" is what a zone's clocks show, held as the epoch milliseconds of the same reading in UTC.
// Dates, partition ids and the dates in paths are wall times. Without a zone, a wall time is the instant itself.
import { nearest } from '../common/nearest.js';

/** An IANA name, or `undefined` for UTC. */
export type Zone = string | undefined;

const [SECOND, HOUR, DAY] = [1000, 3_600_000, 86_400_000];
/** Abbreviations and offsets are left out: Node, DuckDB, PostgreSQL and Temporal do not read them alike. */
const ZONE_NAME = /^(UTC|[A-Z][A-Za-z]+(\/[A-Z][\w+-]*)+)$/;

const formats = new Map<string, Intl.DateTimeFormat>();

function formatOf(zone: string): Intl.DateTimeFormat {
  const format = formats.get(zone) ?? new Intl.DateTimeFormat('en-US', { timeZone: zone, timeZoneName: 'longOffset' });
  formats.set(zone, format);
  return format;
}

function isZone(name: string): boolean {
  if (!ZONE_NAME.test(name)) return false;
  try {
    // Node ignores case, and Temporal does not.
    const { timeZone } = formatOf(name).resolvedOptions();
    return timeZone === name || timeZone.toLowerCase() !== name.toLowerCase();
  } catch {
    return false;
  }
}

/** Ends the sentence "zone ...", if the name is not that of a zone. */
export function zoneProblem(name: string): string | undefined {
  if (isZone(name)) return undefined;
  const known = Intl.supportedValuesOf('timeZone');
  const meant = known.find((zone) => zone.toLowerCase().endsWith(`/${name.toLowerCase()}`)) ?? nearest(name, known);
  const hint = meant ? ` Did you mean "${meant}"?` : '';
  return `must be an IANA time zone such as 'America/Los_Angeles', not "${name}".${hint}`;
}

function offsetAt(zone: string, instant: number): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] =
    /GMT([+−-])(\d+):(\d+)(?::(\d+))?/.exec(formatOf(zone).format(instant)) ?? [];
  return (sign === '+' ? SECOND : -SECOND) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

export function wallTimeAt(zone: Zone, instant: number): number {
  return zone === undefined || !Number.isFinite(instant) ? instant : instant + offsetAt(zone, instant);
}

function findInstant(zone: string, wall: number): number {
  const [before, after] = [wall - offsetAt(zone, wall - DAY), wall - offsetAt(zone, wall + DAY)];
  const exact = [before, after].find((instant) => wallTimeAt(zone, instant) === wall);
  if (exact !== undefined) return exact;
  // The clocks skipped this time, so search for the instant at which they jumped.
  let [early, late] = [after, before];
  while (late - early > 1) {
    const middle = Math.floor((early + late) / 2);
    if (wallTimeAt(zone, middle) < wall) early = middle;
    else late = middle;
  }
  return late;
}

const instants = new Map<string, Map<number, number>>();

/** The first instant at which the clocks show a wall time or a later one. Cached, since a plan asks for each edge often. */
export function instantOf(zone: Zone, wall: number): number {
  if (zone === undefined || !Number.isFinite(wall)) return wall;
  const known = instants.get(zone) ?? new Map<number, number>();
  const instant = known.get(wall) ?? findInstant(zone, wall);
  instants.set(zone, known.set(wall, instant));
  return instant;
}

/** Whether the zone's days start on a whole hour of UTC, in both seasons of each year from 2000 to 2030. */
export function hasWholeHours(zone: Zone): boolean {
  if (zone === undefined) return true;
  const halfYears = Array.from({ length: 62 }, (_, index) => Date.UTC(2000, 6 * index));
  return halfYears.every((instant) => offsetAt(zone, instant) % HOUR === 0);
}
