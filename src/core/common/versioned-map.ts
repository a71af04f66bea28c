/** One value of a key, from the change at an index of the journal on. An absent value is a deletion. */
interface Entry<V> {
  index: number;
  value: V | undefined;
  earlier: Entry<V> | undefined;
}

/** What the versions of a map share. It is only ever added to. */
interface Journal<K, V> {
  latest: Map<K, Entry<V>>;
  keys: K[];
}

/** Replaced values stay in a journal, so one that is this much longer than twice its map is started again. */
const SPARE_ENTRIES = 1000;

/** A map that never changes. Making the next version costs what the changes do, and not what a copy would. */
export class VersionedMap<K, V> implements ReadonlyMap<K, V> {
  readonly #journal: Journal<K, V>;
  /** How many of the journal's changes this version has. */
  readonly #length: number;

  private constructor(
    journal: Journal<K, V>,
    readonly size: number,
  ) {
    this.#journal = journal;
    this.#length = journal.keys.length;
  }

  static of<K, V>(entries: Iterable<readonly [K, V | undefined]> = []): VersionedMap<K, V> {
    return new VersionedMap<K, V>({ latest: new Map(), keys: [] }, 0).#append(entries);
  }

  /** The next version. An entry without a value deletes its key. Only a map's first successor is cheap: a second copies it. */
  with(changes: Iterable<readonly [K, V | undefined]>): VersionedMap<K, V> {
    const canShare =
      this.size > 0 && this.#length === this.#journal.keys.length && this.#length < 2 * this.size + SPARE_ENTRIES;
    return (canShare ? this : VersionedMap.of(this)).#append(changes);
  }

  /** The keys whose values differ between the two, in either direction. Cheap if one was made from the other. */
  changedSince(other: ReadonlyMap<K, V>): K[] {
    const isRelated = other instanceof VersionedMap && other.#journal === this.#journal;
    const candidates = isRelated
      ? this.#journal.keys.slice(Math.min(this.#length, other.#length), Math.max(this.#length, other.#length))
      : [...other.keys(), ...this.keys()];
    return [...new Set<K>(candidates)].filter((key) => this.get(key) !== other.get(key));
  }

  get(key: K): V | undefined {
    return this.#valueOf(this.#journal.latest.get(key));
  }

  has(key: K): boolean {
    return this.get(key) !== undefined;
  }

  *entries(): MapIterator<[K, V]> {
    for (const [key, entry] of this.#journal.latest) {
      const value = this.#valueOf(entry);
      if (value !== undefined) yield [key, value];
    }
  }

  *keys(): MapIterator<K> {
    for (const [key] of this) yield key;
  }

  *values(): MapIterator<V> {
    for (const [, value] of this) yield value;
  }

  [Symbol.iterator](): MapIterator<[K, V]> {
    return this.entries();
  }

  forEach(visit: (value: V, key: K, map: ReadonlyMap<K, V>) => void): void {
    for (const [key, value] of this) visit(value, key, this);
  }

  #valueOf(latest: Entry<V> | undefined): V | undefined {
    let entry = latest;
    while (entry && entry.index >= this.#length) entry = entry.earlier;
    return entry?.value;
  }

  #append(changes: Iterable<readonly [K, V | undefined]>): VersionedMap<K, V> {
    const { latest, keys } = this.#journal;
    let { size } = this;
    for (const [key, value] of changes) {
      const earlier = latest.get(key);
      if (earlier?.value === value) continue;
      size += Number(value !== undefined) - Number(earlier?.value !== undefined);
      latest.set(key, { index: keys.push(key) - 1, value, earlier });
    }
    return new VersionedMap(this.#journal, size);
  }
}
