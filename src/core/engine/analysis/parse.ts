// What DuckDB's parser says about a text.
import { digest } from '../../common/digest.js';
import { tokensOf } from '../sql-tokens.js';
import { cacheByText } from './answers.js';
import { ask } from './thread.js';

/** What `json_serialize_sql` returns. It serializes only SELECT statements, and leaves out what is empty. */
export interface Parsed {
  statements?: object[];
  error_type?: string;
  error_message?: string;
  /** Of a syntax error, in characters. */
  position?: string;
}

const serialized = cacheByText<string>();

export function parseSql(text: string): Parsed {
  const statement = 'SELECT json_serialize_sql($1::VARCHAR, skip_null := true, skip_empty := true)';
  return JSON.parse(serialized(text, () => ask(statement, text)[0]?.[0] as string));
}

const fileTrees = cacheByText<Parsed>({ kind: 'tree', isStorable: () => true });

/** For the text of a project's file, which holds no secret's value. Its tree is shared, so it must not be changed. */
export function parseSqlFile(text: string): Parsed {
  return fileTrees(text, () => parseSql(text));
}

/** Every object in a syntax tree or a plan, parents first. */
export function nodesOf<Node>(tree: unknown, found: Node[] = []): Node[] {
  if (typeof tree !== 'object' || tree === null) return found;
  if (!Array.isArray(tree)) found.push(tree as Node);
  for (const child of Object.values(tree)) nodesOf(child, found);
  return found;
}

/** The SQL of a step's partitions mostly differs only in strings and long numbers, so all share one skeleton. */
export function skeletonOf(text: string): { skeleton: string; literals: string[] } {
  const literals: string[] = [];
  let [skeleton, end] = ['', 0];
  for (const { kind, text: token, start } of tokensOf(text)) {
    if (kind !== 'string' && !/^\d[\d_]{3,}$/.test(token)) continue;
    const place = literals.push(token);
    skeleton += text.slice(end, start) + (kind === 'string' ? `'${place}'` : 1000 + place);
    end = start + token.length;
  }
  return { skeleton: skeleton + text.slice(end), literals };
}

const CLOCK_WORDS = 'current_date|current_time|current_timestamp|localtime|localtimestamp';
/** The parser keeps the case of these keywords, since it takes them for names. */
const KEYWORDS_AS_NAMES = new RegExp(
  String.raw`"type_name":"\w+"|"column_names":\["(?:${CLOCK_WORDS})"\]|"function_name":"\w+"`,
  'gi',
);
const skeletonDigests = cacheByText<string | undefined>({ kind: 'digest', isStorable: Boolean });

/** The same for queries that differ only in comments, layout or the case of keywords. Nothing for one that does not parse. */
export function normalDigest(text: string): string | undefined {
  const { skeleton, literals } = skeletonOf(text);
  const ofSkeleton = skeletonDigests(skeleton, () => {
    // As text, because JSON.parse would round long numbers. With empty lists, since one is all that ROLLUP (a) adds to a.
    const [[tree = ''] = []] = ask('SELECT json_serialize_sql($1::VARCHAR)', skeleton);
    if (!tree.startsWith('{"error":false')) return undefined;
    return digest(tree.replace(/,?"query_location":\d+/g, '').replace(KEYWORDS_AS_NAMES, (name) => name.toLowerCase()));
  });
  return ofSkeleton && digest([ofSkeleton, literals]);
}

/** The functions that give another value in each run. A test compares them with `duckdb_functions()`. */
export const VOLATILE_FUNCTIONS = [
  ...['now', 'today', 'ago', 'transaction_timestamp', 'get_current_time', 'get_current_timestamp', 'current_date'],
  ...['current_localtime', 'current_localtimestamp', 'pg_conf_load_time', 'pg_postmaster_start_time'],
  ...['random', 'uuid', 'uuidv4', 'uuidv7', 'gen_random_uuid'],
];
const IS_CLOCK_WORD = new RegExp(`^(?:${CLOCK_WORDS})$`, 'i');
const MAY_BE_VOLATILE = new RegExp(
  String.raw`\b(?:${VOLATILE_FUNCTIONS.join('|')}|${CLOCK_WORDS}|age|sample|tablesample)\b`,
  'i',
);

interface SyntaxNode {
  function_name?: string;
  /** Of a function that is called as a method, the name before the dot. */
  schema?: string;
  column_names?: string[];
  children?: { value?: { value?: unknown } }[];
  sample?: { seed?: number };
}

function volatileCall({ function_name, schema, column_names, children = [], sample }: SyntaxNode): string | undefined {
  const name = function_name?.toLowerCase() ?? '';
  // With one argument, `age` counts from today.
  if (VOLATILE_FUNCTIONS.includes(name) || (name === 'age' && children.length <= 1)) return `${name}()`;
  if (name === 'query') return findVolatile(String(children[0]?.value?.value));
  if (sample && (sample.seed ?? -1) < 0) return 'a sample without a seed';
  return IS_CLOCK_WORD.exec(column_names?.join('.') ?? schema ?? '')?.[0].toLowerCase();
}

/** For a query that has no syntax tree, as a PIVOT that does not list its values. */
function volatileWord(text: string): string | undefined {
  const words = tokensOf(text).flatMap(({ kind, text: word }) => (kind === 'comment' ? [] : word.toLowerCase()));
  const isCalled = (at: number): boolean => words[at + 1] === '(' && VOLATILE_FUNCTIONS.includes(words[at] as string);
  return words.find((word, at) => IS_CLOCK_WORD.test(word) || isCalled(at));
}

/** The first use of the clock or of random numbers, such as `now()`. A plan would not show those in `range(...)`. */
export function findVolatile(text: string): string | undefined {
  if (!MAY_BE_VOLATILE.test(text)) return undefined;
  const { statements } = parseSql(text);
  return statements ? nodesOf<SyntaxNode>(statements).map(volatileCall).find(Boolean) : volatileWord(text);
}
