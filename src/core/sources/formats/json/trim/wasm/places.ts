import { isSame } from './bytes';
import { byteAt } from './json';

/** In the order of the host's `KINDS`, which says what each takes. */
export enum Kind {
  String,
  Long,
  Boolean,
  Timestamp,
  Present,
  Object,
  List,
  Absent,
}

const SLOTS = 64;

function slotOf(key: usize, length: usize): i32 {
  return (<i32>length * 5 + byteAt(key) + byteAt(key + length - 1) * 3) & (SLOTS - 1);
}

/** A key that is looked for in a record. */
export class Place {
  isRequired: bool = false;
  /** A value that it may not have, as its cell would hold it. */
  refused: usize = 0;
  refusedSize: u32 = 0;
  /** For a list: what each item is, and the places of the columns below it. */
  item: Place | null = null;
  leaves: Place[] = [];
  /** The number of the last object that had this key, to notice an object that has it twice. */
  seenIn: u64 = 0;
  /** The number of the record or the list item that last had a value here, and that value's offset among the cells. */
  foundIn: u64 = 0;
  offset: usize = 0;
  /** Its members, as a hash table with chains. */
  private slots: StaticArray<Place | null> = new StaticArray<Place | null>(SLOTS);
  private next: Place | null = null;

  constructor(
    public key: usize,
    public length: usize,
    public kind: Kind,
    /** Its index, or -1. */
    public column: i32,
    /** The list that it is in. */
    public list: Place | null,
  ) {}

  add(member: Place): void {
    const slot = slotOf(member.key, member.length);
    member.next = this.slots[slot];
    this.slots[slot] = member;
  }

  @inline
  member(key: usize, length: usize): Place | null {
    let found = unchecked(this.slots[slotOf(key, length)]);
    while (found && !(length === found.length && isSame(key, found.key, length))) found = found.next;
    return found;
  }
}
