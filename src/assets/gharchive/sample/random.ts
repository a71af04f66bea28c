/** Seeded choices: the same seed gives the same ones on every machine. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = seed | 0;
  }

  /** From 0 up to 1: a counter, stirred by MurmurHash3's finaliser. */
  fraction(): number {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    let bits = Math.imul(this.#state ^ (this.#state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  /** Below the limit, with 0 to 9 about as likely as 10 to 99 or 100 to 999. */
  longTail(limit: number): number {
    return Math.floor((limit + 1) ** this.fraction()) - 1;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.below(items.length)] as Item;
  }

  /** The first few items are by far the most likely, and the rest ever less so. */
  popular<Item>(items: readonly Item[]): Item {
    const offset = Math.ceil(items.length / 200);
    return items[Math.floor(offset * (items.length / offset + 1) ** this.fraction()) - offset] as Item;
  }

  weighted<Key extends string>(weights: Readonly<Record<Key, number>>): Key {
    const entries = Object.entries(weights) as [Key, number][];
    let left = this.fraction() * entries.reduce((sum, [, weight]) => sum + weight, 0);
    for (const [key, weight] of entries) {
      left -= weight;
      if (left < 0) return key;
    }
    return (entries[0] as [Key, number])[0];
  }

  sha(): string {
    return Array.from({ length: 5 }, () => (2 ** 32 + this.below(2 ** 32)).toString(16).slice(1)).join('');
  }
}
