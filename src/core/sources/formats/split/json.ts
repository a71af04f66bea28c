import { readAt } from '../../files/bytes.js';
import { RECORD_LIMIT, tooLong, Unreadable } from '../faults.js';
import { type Members, membersOf } from '../fields.js';
import { type Piece, RecordFinder } from '../json/record-finder.js';
import type { Wrapper } from '../json/wrapper.js';
import { nameKey } from '../shape.js';
import { blocksOf, type Split, type SplitJob } from './job.js';
import { jsonLayout } from './json-layout.js';
import {
  appendedObjects,
  countColumns,
  isBareList,
  isSoleWrapper,
  listsIn,
  looksLikeRecord,
  type Parsed,
  SYNTAX,
  startOfWrapper,
  USUAL_LISTS,
  wrappedList,
} from './json-records.js';
import { isObject, respelled, withoutRepeatMarks } from './json-values.js';

/** What stands between objects in lists, whether or not the file as a whole is one. */
const PUNCTUATION = /^[\s,[\]]*(?:null[\s,[\]]*)?$/;
const TAIL_BYTES = 1000;
const MOST_DOUBTFUL = 1000;

const spell = (value: unknown): string => respelled(JSON.stringify(value));
const isStep = (step: string | undefined, name: string): boolean =>
  step === '*' || nameKey(step ?? '') === nameKey(withoutRepeatMarks(name));

/** Takes the objects that stand by themselves in a file, and finds the records in them. */
class JsonRecords {
  readonly listPaths = new Set<string>();
  /** Objects with few columns and an empty list, for as long as the file has shown no plain record. */
  doubtful: (Parsed & { line: number; paths: string[] })[] = [];
  /** The keys of the first record. */
  firstKeys: readonly string[] | undefined;
  hasPlainRecord = false;
  hasReachedPath = false;
  /** What is left of the option `records` below the objects that the finder gives, and what is around those. */
  #steps: string[] | undefined;
  #parents: Members[] = [];

  constructor(readonly job: SplitJob) {
    this.#steps = job.options.records?.split(/[./]/).filter(Boolean);
  }

  /** Whether the finder should give the items of the first list one by one. */
  entersWrapper(wrapper: Wrapper): boolean {
    const { path, bytes, sink } = this.job;
    const steps = this.#steps;
    const enters = steps
      ? bytes > RECORD_LIMIT && wrapper.path.every((name, index) => isStep(steps[index], name))
      : isSoleWrapper(wrapper, (length) => readAt(path, 0, Math.min(length, bytes)), sink.shape);
    if (!enters) return false;
    this.listPaths.add(wrapper.path.join('.'));
    if (steps) this.#parents = [membersOf(startOfWrapper(wrapper))];
    this.#steps = steps?.slice(wrapper.path.length) ?? [];
    return true;
  }

  add(parsed: Parsed, line: number): void {
    const { object, text } = parsed;
    const { sink, options } = this.job;
    if (this.#steps) {
      const [step] = this.#steps;
      const isOuter = step !== undefined && this.#parents.length === 0;
      if (isOuter && !Object.keys(object).some((name) => isStep(step, name)))
        sink.reject(line, `it has no "${step}", where the option records: '${options.records}' looks`, text);
      else this.#walk(object, this.#steps, this.#parents, line, text);
      return;
    }
    // Once a file has shown a plain record, only an object without any column can be a wrapper.
    const mayWrap = !this.hasPlainRecord || !Object.keys(object).some((name) => sink.shape.match(name));
    const list = mayWrap ? wrappedList(object, sink.shape) : undefined;
    if (list && (!this.hasPlainRecord || countColumns(object, sink.shape) === 0)) {
      this.listPaths.add(list.path);
      this.#walk(list.items, [], [], line);
      return;
    }
    const paths = this.hasPlainRecord ? [] : this.#emptyLists(object);
    if (paths.length > 0 && this.doubtful.length < MOST_DOUBTFUL) this.doubtful.push({ ...parsed, line, paths });
    else {
      this.hasPlainRecord ||= this.listPaths.size === 0;
      if (this.hasPlainRecord) this.keepDoubtful();
      this.#walk(object, [], [], line, text);
    }
  }

  keepDoubtful(): void {
    for (const { object, line, text } of this.doubtful.splice(0)) this.#walk(object, [], [], line, text);
  }

  /** Where the object would have its records, if it were a page with none. */
  #emptyLists(object: object): string[] {
    const { shape } = this.job.sink;
    if (!shape.prefersInner(countColumns(object, shape), shape.targets.length)) return [];
    return listsIn(object).flatMap(({ path, items }) => (items.length === 0 && !shape.match(path) ? path : []));
  }

  #walk(
    value: unknown,
    steps: readonly string[],
    parents: Members[],
    line: number,
    text?: string,
    ownName?: string,
  ): void {
    const { sink } = this.job;
    const [step, ...rest] = steps;
    this.hasReachedPath ||= step === undefined || (Array.isArray(value) && value.length === 0);
    if (Array.isArray(value)) for (const item of value) this.#walk(item, steps, parents, line, undefined, ownName);
    else if (!isObject(value)) {
      if (value !== null) sink.reject(line, 'not a JSON object', spell(value));
    } else if (step === undefined) {
      const { names, values } = membersOf(value);
      if (sink.add({ names, values, line, parents, text: text ?? spell(value) })) this.firstKeys ??= names;
    } else {
      // A parent's fields go by their own names, and by its name before them, as in `orders.id`.
      const others = Object.fromEntries(Object.entries(value).filter(([name]) => !isStep(step, name)));
      const around = [membersOf(ownName ? { [ownName]: others, ...others } : others), ...parents];
      for (const [name, inner] of Object.entries(value))
        if (isStep(step, name)) this.#walk(inner, rest, around, line, undefined, name);
    }
  }
}

/** Blanks the lines of text above the data, which would hide that it is an array, and rejects them. */
function rejectRemarks(head: Buffer, { sink }: SplitJob): void {
  const [remarks = ''] = /^[^{[]*\n/.exec(head.toString('latin1')) ?? [];
  for (const [index, line] of head.toString('utf8', 0, remarks.length).split('\n').entries())
    if (line.trim() !== '') sink.reject(index + 1, 'not a JSON object', line.trim());
  head.write(remarks.replace(/[^\n]/g, ' '), 'latin1');
}

export async function splitJson(job: SplitJob): Promise<Split> {
  const { sink, options, path, bytes } = job;
  const records = new JsonRecords(job);
  const finder = new RecordFinder<Parsed>({
    limit: SYNTAX.limit,
    parse: SYNTAX.parse,
    isRecord: ({ object }) => looksLikeRecord(object, records.firstKeys, sink.shape),
    isWrapper: (wrapper) => records.entersWrapper(wrapper),
  });
  let start: 'array' | 'bare list' | 'object' | undefined;
  let [hasLines, lastLine] = [true, 0];
  const takeDamage = ({ offset, length, line, damage }: Piece<Parsed> & { damage: Buffer }): void => {
    if (length > RECORD_LIMIT) throw tooLong(line);
    const text = readAt(path, offset - Number(start === 'bare list'), length).toString();
    const lines = PUNCTUATION.test(text) ? [] : start === 'object' && appendedObjects(text);
    if (!lines)
      sink.reject(line, text.startsWith('{') ? 'not valid JSON' : 'not a JSON object', damage.toString().trimEnd());
    for (const [index, objects] of (lines || []).entries())
      for (const object of objects) records.add({ object, text: spell(object) }, line + index);
  };
  const take = (pieces: readonly Piece<Parsed>[]): void => {
    for (const piece of pieces) {
      if ('value' in piece) {
        hasLines &&= piece.line > lastLine && !piece.value.text.includes('\n');
        records.add(piece.value, piece.line);
      } else takeDamage(piece);
      lastLine = piece.line;
    }
  };
  for await (const [block, isLast] of blocksOf(job)) {
    if (!start) {
      rejectRemarks(block, job);
      start = /^\s*\[/.test(block.toString('latin1')) ? 'array' : isBareList(block) ? 'bare list' : 'object';
      if (start === 'bare list') finder.push(Buffer.from('['));
    }
    take(finder.push(block));
    if (!isLast) continue;
    take(finder.end());
    if (finder.isCutShort && start !== 'bare list')
      sink.reject(lastLine || 1, 'the file ends before its array does', '');
    if (options.records !== undefined && lastLine > 0 && !records.hasReachedPath)
      throw new Unreadable(`it has nothing at the path of the option records: '${options.records}'`);
  }

  const isArray = start === 'array';
  // The items of an array are records, unless others of them are pages.
  if (records.listPaths.size === 0 && isArray) records.keepDoubtful();
  const emptyPages = records.doubtful
    .filter(
      ({ object, paths }) => countColumns(object, sink.shape) > 0 || !paths.some((list) => USUAL_LISTS.test(list)),
    )
    .map(({ line, text, paths }) => {
      const reason = `it could be a record or an empty page: add the option records: '${paths[0]}' for a page, or records: '.'`;
      return { line, text, paths, reason };
    });
  // DuckDB takes an array that is cut short after a comma for a whole one.
  const isClosed = !isArray || /\]\s*$/.test(readAt(path, Math.max(0, bytes - TAIL_BYTES), TAIL_BYTES).toString());
  const isPlain =
    isClosed && start !== 'bare list' && records.listPaths.size === 0 && /^\.?$/.test(options.records ?? '');
  const format = isArray ? 'array' : hasLines ? 'newline_delimited' : 'unstructured';
  return {
    layout: job.isHeadOnly && isPlain ? jsonLayout(sink.fields, format) : undefined,
    listPaths: [...records.listPaths],
    emptyPages,
  };
}
