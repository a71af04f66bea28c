import test from 'ava';
import { formatDiffAsMarkdown } from '../../src/cli/diff-text.js';

const diffWith = (value) => ({
  table: 'p/l/t',
  isNew: false,
  hasLakeMoved: false,
  unbuilt: 0,
  columns: { added: [{ name: '_a_', type: 'map<string, long>' }], removed: [], retyped: [] },
  rows: { added: 1, removed: 0, changed: 0 },
  changedColumns: {},
  examples: { added: [{ note: value }], removed: [], changed: [] },
});

test('as Markdown, names and values are code, whatever they hold', (t) => {
  t.deepEqual(formatDiffAsMarkdown('pr/_7_', [diffWith('`` <img src=x> @team\n# [a](b)')]).split('\n'), [
    '## Changes in the branch `pr/_7_`',
    '',
    '### `p/l/t`',
    '',
    '- column added: `_a_ (map<string, long>)`',
    '- rows: 1 added, 0 removed',
    '  - ``` + note="`` <img src=x> @team\\n# [a](b)" ```',
  ]);
});

test('it fits in a comment, and says what it left out', (t) => {
  const text = formatDiffAsMarkdown('x', Array(400).fill(diffWith('a'.repeat(160))));
  t.true(text.length < 65_536);
  t.regex(text, /\d+ more tables did not fit/);
});
