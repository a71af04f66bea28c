// DuckDB's answers outlast a process, and so each question here is asked in a new one.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ROOT, tempFolder } from '../../support/ingot.js';

const SCRIPT = `
  import { storeAnswersIn } from '${join(ROOT, 'dist/core/engine/analysis/answers.js')}';
  import { describeSql, scansOf, standIn } from '${join(ROOT, 'dist/core/engine/analysis/bind.js')}';
  let hasAsked = false;
  process.on('worker', () => (hasAsked = true));
  storeAnswersIn('answers');
  const { rows } = standIn('t', ['a', 'b'].map((name) => ({ name, type: process.argv[2] })));
  const text = process.argv[1].replace('INPUT', rows.text);
  const columns = describeSql(text).map(({ name, type }) => name + ' ' + type);
  const read = Object.values(scansOf(text)?.columns ?? {}).flat();
  setImmediate(() => console.log(JSON.stringify({ columns, read, hasAsked })));`;

const analyse = (cwd, text, type = 'INTEGER') =>
  JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', SCRIPT, text, type], { cwd }));

test('an answer is used again for the same text and input columns, unless its file is damaged', (t) => {
  const [cwd, text] = [tempFolder(t), 'SELECT a FROM INPUT'];
  const answer = { columns: ['a INTEGER'], read: ['a'] };
  t.deepEqual(analyse(cwd, text), { ...answer, hasAsked: true });
  t.deepEqual(analyse(cwd, text), { ...answer, hasAsked: false });
  t.deepEqual(analyse(cwd, text, 'DATE').columns, ['a DATE']);
  const path = join(cwd, 'answers');
  writeFileSync(path, readFileSync(path, 'latin1').replace('INTEGER', 'VARCHAR'), 'latin1');
  t.deepEqual(analyse(cwd, text), { ...answer, hasAsked: true });
});

test("no answer is stored that follows from a file's columns, or that repeats a string", (t) => {
  const cwd = tempFolder(t);
  for (const from of ["'x.csv'", "read_csv('x.csv')"]) {
    for (const name of ['one', 'two']) {
      writeFileSync(join(cwd, 'x.csv'), `${name}\n1\n`);
      t.deepEqual(analyse(cwd, `FROM ${from}`).columns, [`${name} BIGINT`]);
    }
  }
  analyse(cwd, "SELECT a, 'hunter2' FROM INPUT");
  t.false(readFileSync(join(cwd, 'answers'), 'latin1').includes('hunter2'));
});
