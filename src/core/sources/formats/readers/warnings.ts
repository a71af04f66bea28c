// What is wrong with a file as a whole, though its rows load.
import { listSome } from '../../../common/errors.js';
import type { Type } from '../../../engine/columns.js';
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

/** The fields that are absent from structs which have others. */
function lackingInside(path: string, type: Type, seen: ReadonlySet<string>): string[] {
  if (type.kind === 'list') return lackingInside(path, type.item, seen);
  if (type.kind === 'map') return lackingInside(path, type.value, seen);
  const fields = type.kind === 'struct' ? type.fields.map(({ name, type }) => ({ path: `${path}.${name}`, type })) : [];
  if (!fields.some((field) => seen.has(field.path))) return [];
  return fields.flatMap((field) => (seen.has(field.path) ? lackingInside(field.path, field.type, seen) : field.path));
}

export function warningsOf({ shape, rows, fields, innerFields, currencies }: Reading, mayLack: MayLack): string[] {
  if (rows === 0) return [];
  const isAllowed = (column: string): boolean => mayLack === true || mayLack.includes(column);
  const unknown = [...fields].filter((key) => !shape.targetOf(key));
  const lacking = shape.targets
    .filter(({ key }) => !fields.has(key))
    .flatMap(({ column, key }) => {
      const lookalike = unknown.find((other) => isMisspelling(key, other));
      if (lookalike) return `${column} (it has ${lookalike})`;
      return isAllowed(column) ? [] : column;
    });
  const inner = shape.targets.flatMap(({ column, type }) =>
    isAllowed(column) ? [] : lackingInside(column, type, innerFields),
  );
  const mend = 'name the field in "fields", or allow this with "mayLack"';
  const mixed = [...currencies].filter(([, signs]) => signs.size > 1);
  return [
    ...(lacking.length > 0 ? [`no record of the file has ${listSome(lacking, 50)}: ${mend}`] : []),
    ...(inner.length > 0
      ? [`no record of the file has ${listSome(inner, 50)}: allow this with the column in "mayLack"`]
      : []),
    ...mixed.map(([column, signs]) => `${column} mixes ${listSome([...signs])}: read it as a string to keep them`),
  ];
}
