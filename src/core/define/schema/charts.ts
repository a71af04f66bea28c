import { declaredAsset, tableInputs } from './assets.js';
import { byKind, callback, dependingOn, flag, names, oneOf, oneOrList, options, text, textThat, z } from './parts.js';

const kind = text;
const axes = { kind, x: text, y: oneOrList(text) };

const view = byKind("a function, or an object whose kind is 'numbers', 'table', 'bars' or 'lines'", {
  numbers: options({ kind }),
  table: options({ kind }, { bar: text, link: text }),
  bars: options(axes, { series: text }),
  lines: options({ ...axes, step: oneOf(['hour', 'day', 'week', 'month']) }, { series: text }),
});

const filter = byKind('a textFilter, choiceFilter or columnFilter', {
  text: options({ kind, label: text }),
  choice: options({ kind, label: text, choices: names.nonempty('must have at least one choice') }),
  column: options({ kind, label: text, asset: declaredAsset, column: text }),
});

export const CHART = options(
  {
    title: textThat('a string with a letter or a digit', (title) => /[\p{L}\p{N}]/u.test(title)),
    inputs: tableInputs,
    query: callback,
    view: dependingOn((value) => (typeof value === 'function' ? callback : view)),
  },
  { description: text, startsWith: text, filters: z.record(filter), wide: flag },
);
