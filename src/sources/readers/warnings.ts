// What is wrong with a file as a whole, though its rows load.
import { listSome } from '../../common/errors.js';
import type { Reading } from './reading.js';

export type MayLack = true | readonly string[];

/** Whether one letter that is added, dropped, changed or swapped with the next makes one name of the other. */
function isMisspelling(one: string, other: string): boolean {
  let start = 0;
  while (start < one.length && one[start] === other[start]) start++;
  const [a, b] = [one.slice(start), other.slice(start)];
  const isSwap = a[0] === b[1] && a[1] === b[0] && a.slice(2) === b.slice(2);
  return one.length > 3 && (isSwap || a.slice(1) === b || a === b.slice(1) || a.slice(1) === b.slice(1));
}

export function warningsOf({ shape, rows, fields, currencies }: Reading, mayLack: MayLack): string[] {
  if (rows === 0) return [];
  const unknown = [...fields].filter((key) => !shape.targetOf(key));
  const lacking = shape.targets
    .filter(({ key }) => !fields.has(key))
    .flatMap(({ column, key }) => {
      const lookalike = unknown.find((other) => isMisspelling(key, other));
      if (lookalike) return `${column} (it has ${lookalike})`;
      return mayLack === true || mayLack.includes(column) ? [] : column;
    });
  const mend = 'name the field in "fields", or allow this with "mayLack"';
  const mixed = [...currencies].filter(([, signs]) => signs.size > 1);
  return [
    ...(lacking.length > 0 ? [`no record of the file has ${listSome(lacking, 50)}: ${mend}`] : []),
    ...mixed.map(([column, signs]) => `${column} mixes ${listSome([...signs])}: read it as a string to keep them`),
  ];
}
