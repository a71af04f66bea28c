import type { Reading } from './reading.js';

/** Plain data from which another parser can go on, between two records. */
export interface Checkpoint {
  /** What the meaning of the following text depends on. */
  context: unknown;
  /** What only makes reading it faster. */
  hints?: unknown;
}

/** Reads one text file, in segments of UTF-8 that end between characters. */
export interface Parser {
  write(segment: Buffer, isLast: boolean): void;
  /** The line on which the next segment starts. The first is 1. */
  readonly line: number;
  /** Nothing while the segments so far end inside a record. */
  readonly checkpoint: Checkpoint | undefined;
  /** An offset near the end of these bytes at which a record is likely to start, or 0. */
  lastStart(bytes: Buffer): number;
}

export type ParserClass = new (reading: Reading, from?: Checkpoint) => Parser;

export const PARSERS = {
  json: async (): Promise<ParserClass> => (await import('./json.js')).JsonParser,
  csv: async (): Promise<ParserClass> => (await import('./csv.js')).CsvParser,
  xml: async (): Promise<ParserClass> => (await import('./xml.js')).XmlParser,
};

export type TextFormat = keyof typeof PARSERS;
