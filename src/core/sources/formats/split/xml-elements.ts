import { SaxesParser } from 'saxes';
import { groupBy } from '../../../common/group-by.js';
import { isNested, type Scalar, type Type } from '../../../engine/columns.js';
import { nameKey, type Shape } from '../shape.js';

export interface Element {
  name: string;
  attributes: Record<string, string>;
  text: string;
  children: Element[];
}

interface Fields {
  names: string[];
  values: unknown[];
}

export const DEPTH_LIMIT = 100;
/** Shown in the reject of a `json` column whose element holds other elements. */
const NOT_JSON = '<…>';
const NOT_DATA = /^(xmlns$|xmlns:|xml:|xsi:)/;

export function newSaxes(): SaxesParser {
  const parser = new SaxesParser({ xmlns: false, defaultXMLVersion: '1.0', forceXMLVersion: true });
  // .NET writes references to control characters, such as &#x1B;, which XML 1.0 forbids and real dumps have.
  return Object.assign(parser, { isChar: (code: number) => code <= 0x10ffff }) as unknown as SaxesParser;
}

/** Without its namespace prefix, unless the table asks for the name with it. */
function fieldName(prefix: string, name: string, shape: Shape): string {
  if (!name.includes(':')) return prefix + name;
  const isKept = shape.match(prefix + name) || shape.mayHold(nameKey(prefix + name)) || NOT_DATA.test(name);
  return prefix + (isKept ? name : name.slice(name.indexOf(':') + 1));
}

export const localName = (name: string): string => name.slice(name.indexOf(':') + 1);
export const dataOf = ({ attributes }: Element): [string, string][] =>
  Object.entries(attributes).flatMap(([name, value]) => (NOT_DATA.test(name) ? [] : [[localName(name), value]]));

/** An element with others inside it is a list if they are alike, and otherwise no value of a scalar column. */
function contentOf({ text, children }: Element): unknown {
  const [first] = children;
  if (!first) return text;
  const isItem = ({ name, children }: Element): boolean => name === first.name && children.length === 0;
  if (text.trim() === '' && children.every(isItem)) return children.map((child) => child.text);
  return Object.fromEntries(children.map(({ name, text, children }) => [name, children.length > 0 ? '…' : text]));
}

function fieldIn({ fields }: Type & { kind: 'struct' }, name: string): Type | undefined {
  return fields.find((field) => nameKey(field.name) === nameKey(localName(name)))?.type;
}

/** Whether the element is one of a list's items, as `<tag>a</tag>` is, and not the list, as `<tags>…</tags>` is. */
function isItemOf(element: Element, item: Type): boolean {
  const { text, children } = element;
  if (item.kind === 'struct')
    return [...dataOf(element).map(([name]) => name), ...children.map(({ name }) => name)].some((name) =>
      fieldIn(item, name),
    );
  return !isNested<Scalar>(item) && children.length === 0 && /^\s*[^\s[]/.test(text);
}

/** What elements of one name hold, in the form that JSON would give a value of the type. */
function valueIn(elements: readonly Element[], type: Type): unknown {
  const [element] = elements as [Element];
  if (type.kind === 'list' && (elements.length > 1 || isItemOf(element, type.item)))
    return elements.map((item) => valueIn([item], type.item));
  // No type but a list takes this.
  if (elements.length > 1) return elements.map(contentOf);
  const { text, children } = element;
  const attributes = dataOf(element);
  if (!isNested<Scalar>(type) || (children.length === 0 && (type.kind === 'list' || attributes.length === 0))) {
    return type.kind === 'json' && children.length > 0 ? NOT_JSON : contentOf(element);
  }
  if (type.kind === 'list') {
    const areAlike = text.trim() === '' && children.every(({ name }) => name === children[0]?.name);
    return areAlike ? children.map((child) => valueIn([child], type.item)) : contentOf(element);
  }
  const members = groupBy(children, ({ name }) => localName(name)).map(([name, group]) => {
    const memberType = type.kind === 'map' ? type.value : fieldIn(type, name);
    return [name, memberType && valueIn(group, memberType)];
  });
  // As in <price currency="EUR">5</price>.
  const own =
    text.trim() === ''
      ? []
      : [[type.kind === 'struct' && fieldIn(type, element.name) ? localName(element.name) : 'value', text]];
  return Object.fromEntries([...attributes, ...members, ...own]);
}

function addFields(fields: Fields, element: Element, prefix: string, shape: Shape, depth: number): void {
  const { names, values } = fields;
  for (const name in element.attributes) {
    names.push(fieldName(prefix, name, shape));
    values.push(element.attributes[name]);
  }
  const lists = new Map<string, unknown[]>();
  for (const child of element.children) {
    const name = fieldName(prefix, child.name, shape);
    const key = nameKey(name);
    const type = shape.match(name, key)?.target.type;
    const isItem = type?.kind === 'list' && isItemOf(child, type.item);
    if (isItem && lists.has(key)) lists.get(key)?.push(valueIn([child], type.item));
    else if (type || child.children.length === 0) {
      const value = type ? valueIn([child], type) : child.text;
      if (isItem) lists.set(key, value as unknown[]);
      names.push(name);
      values.push(value);
    }
    if (shape.mayHold(key) && depth < DEPTH_LIMIT) addFields(fields, child, `${name}.`, shape, depth + 1);
  }
}

/** A record's attributes and child elements. Those further in are named by their path, as `customer.name`. */
export function fieldsOf(record: Element, shape: Shape, prefix = ''): Fields {
  const fields: Fields = { names: [], values: [] };
  addFields(fields, record, prefix, shape, 0);
  if (record.children.length === 0 && record.text.trim() !== '') {
    fields.names.push(fieldName('', record.name, shape));
    fields.values.push(record.text);
  }
  return fields;
}
