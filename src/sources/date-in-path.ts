const DATE_IN_PATH =
  /(?<!\d)((?:19|20)\d\d)(?:[-_/.]|\/month=|(?=\d{4}(?!\d)))(0[1-9]|1[0-2])(?:(?:[-_/.]?|\/day=)(0[1-9]|[12]\d|3[01]))?(?!\d)/g;

/** The last day or month that a path names, such as `2018-11-01-events.json` or `2018/11/`. */
export function dateInPath(path: string): { time: number; hasDay: boolean } | undefined {
  const [, year, month, day] = [...path.matchAll(DATE_IN_PATH)].at(-1) ?? [];
  return year ? { time: Date.UTC(+year, Number(month) - 1, Number(day ?? 1)), hasDay: day !== undefined } : undefined;
}
