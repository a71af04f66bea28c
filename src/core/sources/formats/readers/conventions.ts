import type { ReaderSettings } from './settings.js';

export type DateOrder = 'month-first' | 'day-first';
export type DecimalMark = 'point' | 'comma';

/** What one value can show about the others in its file. */
export type Proof = DateOrder | DecimalMark | 'epoch';

/** What a value's own text can leave open, and the possible answers. No answer rejects the value. */
interface Answers {
  /** 3/4/2020 */
  dateOrder: DateOrder;
  /** 3/4/20 */
  shortDateOrder: DateOrder | 'year-first' | undefined;
  /** 1.250 where a fraction fits and 1,250 where none does, which are what a writer of decimal points would write. */
  usualMark: DecimalMark | undefined;
  /** The other way round. */
  unusualMark: DecimalMark | undefined;
  /** 202401220930 */
  digits: 'compact' | 'epoch' | undefined;
}
type Question = keyof Answers;

export interface Example {
  text: string;
  line: number;
}

/** Plain data, so that it can pass between threads. */
export interface Evidence {
  proofs: Map<Proof, Example>;
  /** Each different answer that a value has been given. */
  answers: (Example & { question: Question; answer: string | undefined })[];
}

/** Why a value that has more than one meaning was not given any. */
export class Doubt {
  constructor(readonly mend: string) {}
}

/**
 * How one file writes dates and numbers. An open value is read by what the file has proved so far, and the answer is
 * remembered. If a later proof changes an answer, the file must be read again.
 */
export class Conventions {
  /** Where the record that is being read starts. */
  line = 0;
  /** Whether a file that proves no decimal mark is taken to use the point. Semicolons between fields say otherwise. */
  presumesPoint = true;

  constructor(
    readonly settings: ReaderSettings,
    readonly evidence: Evidence = { proofs: new Map(), answers: [] },
    /** What the partition's other files prove. */
    readonly orderOfSiblings?: DateOrder,
  ) {}

  /** Grows whenever something new is proved or asked. */
  get revision(): number {
    return this.evidence.proofs.size + this.evidence.answers.length;
  }

  get isOutdated(): boolean {
    return this.evidence.answers.some(({ question, answer }) => answer !== this.#answer(question));
  }

  /** The order in which dates are being read, if need be on a guess. */
  get dateOrder(): DateOrder {
    return this.#knownOrder ?? 'month-first';
  }

  get provedOrder(): DateOrder | undefined {
    return (['month-first', 'day-first'] as const).find((order) => this.has(order));
  }

  /** The first date that was read on a guess. */
  get guessedDate(): Example | undefined {
    return this.#knownOrder ? undefined : this.evidence.answers.find(({ question }) => question === 'dateOrder');
  }

  /** A date whose order is not that of the setting, or of an earlier date. */
  get contradiction(): Example | undefined {
    const expected = this.#setOrder ?? [...this.evidence.proofs.keys()].find((proof) => proof.endsWith('-first'));
    const opposite = expected === 'day-first' ? 'month-first' : 'day-first';
    const found = expected && this.evidence.proofs.get(opposite);
    const other = this.#setOrder ? 'the setting "dates" says' : 'other dates in the file are';
    return found && { line: found.line, text: `the date ${found.text} is ${opposite}, but ${other} ${expected}` };
  }

  has(proof: Proof): boolean {
    return this.evidence.proofs.has(proof);
  }

  hasAnswered<Q extends Question>(question: Q, answer: Answers[Q]): boolean {
    return this.evidence.answers.some((given) => given.question === question && given.answer === answer);
  }

  prove(proof: Proof, text: string): void {
    if (!this.has(proof)) this.evidence.proofs.set(proof, { text, line: this.line });
  }

  ask<Q extends Question>(question: Q, text: string): Answers[Q] {
    const answer = this.#answer(question) as Answers[Q];
    if (!this.hasAnswered(question, answer)) this.evidence.answers.push({ question, answer, text, line: this.line });
    return answer;
  }

  /** Adds what was found in a later part of the file, which has this many lines before it. */
  merge({ proofs, answers }: Evidence, lines: number): void {
    for (const [proof, { text, line }] of proofs) {
      if (!this.has(proof)) this.evidence.proofs.set(proof, { text, line: line + lines });
    }
    for (const given of answers) {
      if (!this.hasAnswered(given.question, given.answer as never))
        this.evidence.answers.push({ ...given, line: given.line + lines });
    }
  }

  get #setOrder(): DateOrder | undefined {
    return this.settings.dateOrder === 'year-first' ? undefined : this.settings.dateOrder;
  }

  get #knownOrder(): DateOrder | undefined {
    return this.#setOrder ?? this.provedOrder ?? this.orderOfSiblings;
  }

  #answer(question: Question): string | undefined {
    switch (question) {
      case 'dateOrder':
        return this.dateOrder;
      case 'shortDateOrder':
        return this.settings.dateOrder ?? this.provedOrder;
      case 'digits':
        return this.settings.times ?? (this.has('epoch') ? undefined : 'compact');
      default:
        return this.#decimalMark(question === 'usualMark');
    }
  }

  #decimalMark(isUsual: boolean): DecimalMark | undefined {
    const { decimal } = this.settings;
    const [point, comma] = [this.has('point'), this.has('comma')];
    if (point && comma) return decimal;
    if (!point && !comma) return decimal ?? (isUsual && this.presumesPoint ? 'point' : undefined);
    const proved = point ? 'point' : 'comma';
    return (decimal ?? proved) === proved ? proved : undefined;
  }
}
