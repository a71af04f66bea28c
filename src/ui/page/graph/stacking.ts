// The vertical half of the layout: the order and the heights of what is in each column.

/** A box, or with no height a lane. `y` is its middle. */
export interface Slot {
  column: number;
  y: number;
  height: number;
}

/** Between neighbouring columns. */
export interface Link {
  from: Slot;
  to: Slot;
}

const SORTING_SWEEPS = 8;
const SMOOTHING_SWEEPS = 12;
const BOX_GAP = 8;
const LANE_GAP = 5;
const PART_GAP = 20;

/** Puts each slot as near to its `y` as their order and their heights allow, by pooling those that would overlap. */
function separate(column: readonly Slot[]): void {
  const pools: { slots: [Slot, offset: number][]; sum: number }[] = [];
  const placeOf = ({ slots, sum }: (typeof pools)[number]): number => sum / slots.length;
  let offset = 0;
  for (const [index, slot] of column.entries()) {
    const above = column[index - 1];
    if (above) offset += (above.height + slot.height) / 2 + (above.height + slot.height > 0 ? BOX_GAP : LANE_GAP);
    let pool: (typeof pools)[number] = { slots: [[slot, offset]], sum: slot.y - offset };
    for (let last = pools.at(-1); last && placeOf(last) > placeOf(pool); last = pools.at(-1)) {
      pools.pop();
      last.slots.push(...pool.slots);
      last.sum += pool.sum;
      pool = last;
    }
    pools.push(pool);
  }
  for (const pool of pools) for (const [slot, within] of pool.slots) slot.y = placeOf(pool) + within;
}

/** The parts of the graph that no link joins, each in the order given. */
function partsOf(slots: readonly Slot[], neighbours: (slot: Slot) => Slot[]): Slot[][] {
  const partOf = new Map<Slot, Slot[]>();
  for (const slot of slots) {
    if (!partOf.has(slot)) {
      const part: Slot[] = [];
      const reached = new Set([slot]);
      for (const member of reached) {
        partOf.set(member, part);
        for (const next of neighbours(member)) reached.add(next);
      }
    }
    partOf.get(slot)?.push(slot);
  }
  return [...new Set(partOf.values())];
}

/** Sets each slot's `y`, so that links are short and seldom cross, and returns the height of the whole. */
export function stack(slots: readonly Slot[], links: readonly Link[]): number {
  const sides = new Map(slots.map((slot) => [slot, { left: [] as Slot[], right: [] as Slot[] }]));
  const sidesOf = (slot: Slot): { left: Slot[]; right: Slot[] } => sides.get(slot) ?? { left: [], right: [] };
  for (const { from, to } of links) {
    sidesOf(from).right.push(to);
    sidesOf(to).left.push(from);
  }
  const neighbours = (slot: Slot): Slot[] => [...sidesOf(slot).left, ...sidesOf(slot).right];
  // What is linked to everything says little about where anything belongs.
  const pull = (slot: Slot): number => neighbours(slot).length ** -2;
  const moveTowards = (slot: Slot, others: readonly Slot[]): void => {
    const total = others.reduce((sum, other) => sum + pull(other), 0);
    if (total > 0) slot.y = others.reduce((sum, other) => sum + pull(other) * other.y, 0) / total;
  };

  let height = -PART_GAP;
  for (const part of partsOf(slots, neighbours)) {
    const columns = [...new Set(part.map(({ column }) => column))]
      .sort((a, b) => a - b)
      .map((index) => part.filter(({ column }) => column === index));
    for (const column of columns) separate(column);
    for (let sweep = 0; sweep < SORTING_SWEEPS + SMOOTHING_SWEEPS; sweep++) {
      const side = sweep % 2 === 0 ? 'left' : 'right';
      for (const column of side === 'left' ? columns : columns.toReversed()) {
        const isSorting = sweep < SORTING_SWEEPS;
        for (const slot of column) moveTowards(slot, isSorting ? sidesOf(slot)[side] : neighbours(slot));
        separate(isSorting ? column.sort((a, b) => a.y - b.y) : column);
      }
    }
    const top = Math.min(...part.map((slot) => slot.y - slot.height / 2));
    for (const slot of part) slot.y += height + PART_GAP - top;
    height = Math.max(...part.map((slot) => slot.y + slot.height / 2));
  }
  return Math.max(0, height);
}
