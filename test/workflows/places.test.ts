import test from 'ava';
import { registerSecret } from '../../src/core/common/secrets.js';
import { placesOf } from '../../src/core/plan/places.js';

function places(sources) {
  return placesOf({
    graph: { pipelines: Object.keys(sources).map((name) => ({ name })) },
    settings: { source: (name) => sources[name] },
    lake: { store: { url: '/data/lake' } },
    engine: { scratch: '/tmp/work (1)' },
  });
}

test('locations are concealed whole, the longest first, and can be put back', (t) => {
  const { conceal, reveal } = places({ a: '/data', b: '/srv/$&/2015-*.gz', c: undefined });
  const text = 'Cannot read /data/lake/data/x, /data/y, /database, /srv/$&/2015-01.gz or "/tmp/work (1)/z".';
  t.is(
    conceal(text),
    'Cannot read <lake>/data/x, <source of a>/y, /database, <source of b>/2015-01.gz or "<scratch>/z".',
  );
  t.is(reveal(conceal(text)), text);
});

test('credentials in URLs are dropped for good', (t) => {
  const { conceal, reveal } = places({ a: 'https://me:secret@example.test/files?sig=secret' });
  const text = 'No answer from https://me:secret@example.test/files/1.gz?a=1&sig=secret, or s3://other/x?key=secret.';
  t.is(conceal(text), 'No answer from <source>/1.gz, or s3://other/x.');
  t.is(reveal(conceal(text)), 'No answer from https://example.test/files/1.gz, or s3://other/x.');
});

test('a secret that code has asked for is dropped for good', (t) => {
  registerSecret('open sesame');
  const { conceal, reveal } = places({});
  t.is(reveal(conceal('Refused "open sesame" and open%20sesame.')), 'Refused "<secret>" and <secret>.');
});
