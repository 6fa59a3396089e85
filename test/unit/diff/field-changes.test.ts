import { fieldChanges } from '../../../lib/diff/findings/field-changes';

const mount = (mountPath: string) => ({ name: 'data', mountPath });

test.each<[unknown, unknown, string[]]>([
  [{ a: { b: 1 } }, { a: { b: '' }, c: { d: false } }, ['x.a.b: 1 → ""', 'x.c.d: unset → false']],
  [[{ name: 'A', value: '1' }], [{ name: 'B', value: '2' }], ['x[A]: 1 → unset', 'x[B]: unset → 2']],
  [[{ alert: 'Lag', for: '1m' }], [{ alert: 'Lag', for: '5m' }], ['x[Lag].for: 1m → 5m']],
  [[mount('/a')], [mount('/a'), mount('/b')], ['x: unset → {"name":"data","mountPath":"/b"}']],
  [['-a', '-b'], ['-b', '-a'], ['x: in another order']],
  [[], [...'abcdefgh'], ['x: unset → a, b, c and 5 more']],
  ['short', '😀'.repeat(100), [`x: short → ${'😀'.repeat(80)}…`]],
])('what differs is worded (%#)', (from, to, words) => {
  expect(fieldChanges(from, to, 'x')).toEqual(words);
});
