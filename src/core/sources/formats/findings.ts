// What is wrong with a chunk's files as a whole, though their rows load.
import type { Finding } from '../../common/diagnostics.js';
import { listSome } from '../../common/errors.js';
import { groupBy } from '../../common/group-by.js';
import type { Type } from '../../engine/columns.js';
import type { Facts, SharedConventions } from './convert/conventions.js';
import { usualSign } from './convert/numbers.js';
import type { Part } from './part.js';
import { nameKey, type Shape } from './shape.js';

/** Whether one letter that is added, dropped, changed or swapped with the next makes one name of the other. */
function isMisspelling(one: string, other: string): boolean {
  let start = 0;
  while (start < one.length && one[start] === other[start]) start++;
  const [a, b] = [one.slice(start), other.slice(start)];
  const isSwap = a[0] === b[1] && a[1] === b[0] && a.slice(2) === b.slice(2);
  return (
    one.length > 3 && one !== other && (isSwap || a.slice(1) === b || a === b.slice(1) || a.slice(1) === b.slice(1))
  );
}

/** The fields that are absent from structs which have others, or with `includesUnseen` from any struct. */
function lackingInside(path: string, type: Type, facts: Facts, includesUnseen: boolean): string[] {
  if (type.kind === 'list') return lackingInside(path, type.item, facts, includesUnseen);
  if (type.kind === 'map') return lackingInside(path, type.value, facts, includesUnseen);
  const fields = type.kind === 'struct' ? type.fields.map(({ name, type }) => ({ path: `${path}.${name}`, type })) : [];
  const isSeen = (field: { path: string }): boolean => facts.has(`has ${field.path}`);
  if (!includesUnseen && !fields.some(isSeen)) return [];
  return fields.flatMap((field) =>
    isSeen(field) ? lackingInside(field.path, field.type, facts, includesUnseen) : field.path,
  );
}

/** The columns and fields that a file lacks and should have. Until it is surveyed, those that it may yet lack. */
export function lackingIn(part: Part, { targets }: Shape): string[] {
  if (part.isEmpty) return [];
  return targets.flatMap((target) => {
    const { column, type, names, mayLack } = target;
    if (part.has(target)) return mayLack ? [] : lackingInside(column, type, part.facts, !part.isSurveyed);
    if (part.folderValue(target) !== undefined) return [];
    const lookalike = part.otherKeys.find((other) => names.some((name) => isMisspelling(nameKey(name), other)));
    if (lookalike) return `${column} (it has ${lookalike})`;
    return mayLack ? [] : column;
  });
}

export function findingsOf(parts: readonly Part[], shape: Shape, { currencies }: SharedConventions): Finding[] {
  const lacking = groupBy(parts, (part) => listSome(lackingIn(part, shape), 50)).filter(([columns]) => columns !== '');
  const corrupt = parts.flatMap(({ file, local }) =>
    (local.damage ?? []).flatMap(({ isKept, lines, reason }) =>
      isKept ? { code: 'corruptData', count: lines, message: `${file.path}: ${reason}` } : [],
    ),
  );
  return [
    ...corrupt,
    ...lacking.map(([columns, some]) => ({
      code: 'missingColumns',
      count: some.length,
      message: `No record of ${listSome(
        some.map(({ file }) => file.path),
        3,
      )} has ${columns}`,
      remedy: 'give the name of its field in "fields", or list the column in "mayLack" if files may be without it',
    })),
    ...Object.entries(currencies).flatMap(([column, signs]) =>
      signs.map((sign) => ({
        code: 'mixedCurrencies',
        message: `The amounts in ${column} mix`,
        unit: usualSign(sign),
        remedy: "declare the column as 'string' to keep the currencies",
      })),
    ),
  ];
}
