/** How far a chunk has read a source that is read from a cursor. It is committed with the chunk's rows. */
export interface Position {
  /** Absent until the source has given one. */
  cursor?: string | undefined;
  /** The source had no more rows at that time. */
  isEnd: boolean;
}

export interface LoadedPosition extends Position {
  chunk: string;
  /** The id of the run that loaded it. */
  run: string;
}
