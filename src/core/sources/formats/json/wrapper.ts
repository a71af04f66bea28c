/** The start of a file that is one object around a list of objects, such as `{"count":2,"value":[`. */
export interface Wrapper {
  /** The keys that lead to the list, outermost first. */
  path: string[];
  /** The keys of the outermost object that come before it. */
  before: string[];
  /** The text up to and with the list's `[`, a character for each byte. */
  opening: string;
}

const TOKEN = /\s*(?:"((?:[^"\\\n]|\\.)*)"(\s*:)?|(\[)(?=\s*\{)|([{}[\]])|[^\s"{}[\]]+)/y;
const LIST_OF_OBJECTS = /\[\s*\{/;

/** The first list of objects inside the object that starts `head`, if it has one. */
export function wrapperIn(head: Buffer): Wrapper | undefined {
  const text = head.toString('latin1');
  /** The latest key of each open object, and nothing for an open array. */
  const path: (string | undefined)[] = [];
  const outermost: string[] = [];
  TOKEN.lastIndex = 0;
  for (let token = TOKEN.exec(text); token; token = TOKEN.exec(text)) {
    const [, string = '', isKey, opensList, bracket] = token;
    if (opensList) {
      if (!path.every((key) => key !== undefined)) return undefined;
      return { path, before: outermost.slice(0, -1), opening: text.slice(0, TOKEN.lastIndex) };
    }
    if (bracket === '{' || bracket === '[') path.push(undefined);
    else if (bracket) path.pop();
    if (path.length === 0) return undefined;
    if (!isKey) continue;
    const key = Buffer.from(string, 'latin1').toString();
    path[path.length - 1] = key;
    if (path.length === 1) outermost.push(key);
  }
  return undefined;
}

/** Whether these bytes, which follow the list's `]`, end the wrapper and hold no other list of objects. */
export function closesWrapper({ opening }: Wrapper, rest: Buffer): boolean {
  const text = rest.toString('latin1');
  try {
    JSON.parse(`${opening}]${text}`);
    return !LIST_OF_OBJECTS.test(text);
  } catch {
    return false;
  }
}
