import { messageOf } from '../common/errors.js';
import { offTheClock } from '../common/time-limit.js';

interface Claim {
  share: number;
  hadCompany: boolean;
}

export function isOutOfMemory(error: unknown): boolean {
  return /^(Failed to extract statements: )?Out of Memory Error|could not allocate block|failed to pin block/.test(
    messageOf(error),
  );
}

/** Lets work start, in order, only while the shares of DuckDB's memory that are claimed add up to no more than all. */
export class MemoryGate {
  readonly #running = new Set<Claim>();
  readonly #waiting: { claim: Claim; admit(): void }[] = [];

  /** A share of 1 runs alone. `work` can ask whether anything else has run beside it. */
  async run<T>(share: number, signal: AbortSignal, work: (hadCompany: () => boolean) => Promise<T>): Promise<T> {
    const claim = { share, hadCompany: false };
    try {
      await offTheClock(this.#turnOf(claim, signal));
      return await work(() => claim.hadCompany);
    } finally {
      const place = this.#waiting.findIndex((entry) => entry.claim === claim);
      if (place >= 0) this.#waiting.splice(place, 1);
      this.#running.delete(claim);
      this.#admit();
    }
  }

  get isHeldWhole(): boolean {
    return [...this.#running].some(({ share }) => share === 1);
  }

  /** The memory has been divided between instances, so the running work would have more if it ran alone. */
  noteDivided(): void {
    for (const claim of this.#running) claim.hadCompany ||= claim.share < 1;
  }

  #turnOf(claim: Claim, signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const abort = (): void => reject(signal.reason);
      signal.addEventListener('abort', abort, { once: true });
      const admit = (): void => {
        signal.removeEventListener('abort', abort);
        resolve();
      };
      this.#waiting.push({ claim, admit });
      this.#admit();
    });
  }

  #hasRoomFor({ share }: Claim): boolean {
    const shares = [...this.#running].map((claim) => claim.share);
    return shares.length === 0 || (![share, ...shares].includes(1) && shares.reduce((a, b) => a + b, share) <= 1);
  }

  #admit(): void {
    while (this.#waiting[0] && this.#hasRoomFor(this.#waiting[0].claim)) {
      const { claim, admit } = this.#waiting.shift() as { claim: Claim; admit(): void };
      this.#running.add(claim);
      for (const running of this.#running) running.hadCompany ||= this.#running.size > 1;
      admit();
    }
  }
}
