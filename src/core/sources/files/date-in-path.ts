const DATE_IN_PATH =
  /(?<!\d)((?:19|20)\d\d)(?:[-_/.]|\/month=|(?=\d{4}(?!\d)))(0[1-9]|1[0-2])(?:(?:[-_/.]?|\/day=)(0[1-9]|[12]\d|3[01]))?(?!\d)/g;
const HOUR_AFTER_DATE = /^(?:[-_/.T ]|\/hour=)(2[0-3]|[01]?\d)(?!\d)/;

/** The last day or month that a path names, such as `2018-11-01-events.json` or `2018/11/`, and any hour after it. */
export function dateInPath(path: string): { time: number; hasDay: boolean; hour?: number } | undefined {
  const match = [...path.matchAll(DATE_IN_PATH)].at(-1);
  const [text = '', year, month, day] = match ?? [];
  if (!match || !year) return undefined;
  const hour = day === undefined ? undefined : HOUR_AFTER_DATE.exec(path.slice(match.index + text.length))?.[1];
  const time = Date.UTC(+year, Number(month) - 1, Number(day ?? 1));
  return { time, hasDay: day !== undefined, ...(hour !== undefined && { hour: Number(hour) }) };
}
