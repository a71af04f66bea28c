// Where a table's types are simple, the trimmer's picker checks a line and takes its values in one pass. DuckDB then gets
// columns, and neither parses the line again nor sees what is not wanted.
import { appendFileSync, writeFileSync } from 'node:fs';
import type { Scalar, Type } from '../../../engine/columns.js';
import { convertScalars } from '../../../engine/nested.js';
import { cast } from '../../../engine/parquet.js';
import { type Sql, sql } from '../../../engine/sql.js';
import { footerOf, MARK } from '../json/trim/footer.js';
import { writeRowGroup } from '../json/trim/pages.js';
import { type Picked, Picker } from '../json/trim/picker.js';
import type { Column, Kind, Place, Plan } from '../json/trim/plan.js';
import type { Member } from './json-plain.js';
import { PLAIN_RECORD_BYTES } from './plain.js';
import type { Shape, Target } from './shape.js';
import { type Layout, nullOf, type Spool } from './spool.js';

/** For each type that can be picked: as what, how that is stored, and the way from there. */
const PICKED: Partial<
  Record<Type['kind'], { kind: Kind; stored: Column['type']; from?(value: Sql, type: Scalar): Sql }>
> = {
  string: { kind: 'string', stored: 'string', from: (x) => sql`nullif(${x}, '')` },
  long: { kind: 'long', stored: 'long' },
  integer: { kind: 'integer', stored: 'long', from: (x) => sql`${x}::INTEGER` },
  double: { kind: 'numeral', stored: 'string', from: (x) => sql`${x}::DOUBLE` },
  decimal: { kind: 'decimal', stored: 'string', from: cast },
  boolean: { kind: 'boolean', stored: 'boolean' },
  date: { kind: 'date', stored: 'long', from: (x) => sql`DATE '1970-01-01' + ${x}::INTEGER` },
  timestamp: { kind: 'timestamp', stored: 'timestamp' },
};

const itemTypeOf = ({ type }: Target): Type => (type.kind === 'list' ? type.item : type);
const pickingOf = (target: Target): (typeof PICKED)[Type['kind']] => PICKED[itemTypeOf(target).kind];

function digitsOf(target: Target): Place['digits'] {
  const type = itemTypeOf(target);
  return type.kind === 'decimal' ? { whole: type.precision - type.scale, fraction: type.scale } : undefined;
}

/** For lines that have only these members. Nothing if one of them, or what a row needs, cannot be picked. */
export function planOfMembers(shape: Shape, members: readonly Member[], known: readonly Target[]): Plan | undefined {
  const required = known.filter(({ isRequired }) => isRequired);
  // A record needs at least one of the table's fields.
  const needed = required.length > 0 ? required : known.filter(({ type }) => type.kind !== 'list').slice(0, 1);
  if (needed.length === 0 || needed.some(({ type }) => type.kind === 'list') || !known.every(pickingOf))
    return undefined;

  function placeOf({ name, key, members: inner }: Member): Place {
    const target = shape.targetOf(key);
    if (inner) return { key: name, kind: 'object', members: inner.map(placeOf), isClosed: true };
    if (!target) return { key: name, kind: shape.mayHold(key) ? 'scalar' : 'anything' };
    const value = { key: name, kind: pickingOf(target)?.kind as Kind, column: target.index, digits: digitsOf(target) };
    if (target.type.kind === 'list') return { key: name, kind: 'list', members: [value] };
    const not = target.isRequired && value.kind === 'string' ? '' : undefined;
    return { ...value, isRequired: needed.includes(target), not };
  }
  return {
    root: { key: '', kind: 'object', members: members.map(placeOf), isClosed: true },
    columns: shape.targets.map((target) => ({
      name: String(target.index),
      type: pickingOf(target)?.stored ?? 'boolean',
      isList: target.type.kind === 'list',
    })),
  };
}

function layoutOf({ targets }: Shape): Layout {
  const columns = targets.map((target) => {
    const convert = (value: Sql, type: Scalar): Sql | undefined => pickingOf(target)?.from?.(value, type);
    const stored = sql`line.${sql.id(String(target.index))}`;
    const value = pickingOf(target) ? convertScalars<Scalar>(stored, target.type, convert) : nullOf(target.type);
    return sql`${value} AS ${sql.id(target.column)}`;
  });
  return { reader: 'read_parquet', columns: sql.join(columns), options: sql`union_by_name = false` };
}

/** A picker never frees memory, so one that has grown past this is not used again. */
const KEPT_MEMORY_BYTES = 128 << 20;

/** The last that was used, with its columns as JSON. */
let spare: { columns: string; picker: Picker } | undefined;

/** Picks lines from one segment of a file. */
export class PickedLines {
  #picker: Picker | undefined;
  #root: Place | undefined;
  readonly #end: number;

  constructor(
    readonly segment: Buffer,
    readonly spool: Spool,
  ) {
    this.#end = segment.lastIndexOf('\n') + 1;
  }

  /** Takes the lines from `start` on, for as long as they fit the plan. Every plan of a table has the same columns. */
  take(plan: Plan, start: number): Picked {
    if (!this.#picker) {
      this.#picker = spare?.columns === JSON.stringify(plan.columns) ? spare.picker : new Picker(plan);
      spare = undefined;
      this.#picker.start(PLAIN_RECORD_BYTES);
      this.#picker.show(this.segment);
    }
    if (this.#root !== plan.root) this.#picker.lookFor(plan.root);
    this.#root = plan.root;
    return this.#picker.pickLines(start, this.#end);
  }

  /** Gives the rows to the spool. */
  end(): void {
    const picker = this.#picker;
    if (!picker) return;
    const { columns } = picker.plan;
    if (picker.heldBytes > 0) {
      this.spool.addFile(layoutOf(this.spool.shape), (path) => {
        writeFileSync(path, MARK);
        const groups = Array.from(picker.takeRowGroups(), (group) => writeRowGroup(path, columns, group));
        appendFileSync(path, footerOf(columns, groups));
      });
    }
    if (picker.memoryBytes <= KEPT_MEMORY_BYTES) spare = { columns: JSON.stringify(columns), picker };
  }
}
