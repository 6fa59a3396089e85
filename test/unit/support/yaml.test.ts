import fc from 'fast-check';
import { LineCounter, parseDocument, Scalar, stringify, YAMLMap, YAMLSeq } from 'yaml';
import { decodeText } from '../../../lib/support/decode-text';
import { readYaml, YamlOptions } from '../../../lib/support/yaml';

const valueOf = (text: string, options?: YamlOptions) => readYaml('f.yaml', text, options)[0].value;

// Each value is what sigs.k8s.io/yaml 1.6.0 gives.
test.each<[string, unknown]>([
  ['0644', 420],
  ['0o644', 420],
  ['0844', 844],
  ['-0x1F', -31],
  ['0b11', 3],
  ['1_000', 1000],
  ['1e3', 1000],
  ['+.5', 0.5],
  ['1e999', '1e999'],
  ['yes', true],
  ['Off', false],
  ['n', false],
  ['yEs', 'yEs'],
  ['~', null],
  ['', null],
  ['"yes"', 'yes'],
  ['1:30', '1:30'],
  ['2001-01-01', '2001-01-01'],
  ['5.5.0', '5.5.0'],
  ['!!str 12', '12'],
  ['!!binary aGk=', 'hi'],
  ['!vault 12', '12'],
  ['!vault {b: 1}', { b: 1 }],
  ['[\n1,\n]', [1]],
  ['{<<: [{b: 2, c: 2}, {b: 3}], c: 1}', { b: 2, c: 1 }],
  ['{007: 1, no: 2}', { 7: 1, false: 2 }],
])('%j means what it means to Kubernetes', (text, value) => {
  expect(valueOf(`a: ${text}\n`)).toEqual({ a: value });
});

test('a number that would lose digits stays text', () => {
  expect(valueOf('9223372036854775807')).toBe('9223372036854775807');
});

test('exactText keeps keys as they are written, and refuses bytes that were not UTF-8', () => {
  const [{ value, lineOf }] = readYaml('f.yaml', '007: no\nno: { 1_0: 1, null: 2 }\n7: 07', { exactText: true });
  expect(value).toEqual({ '007': 'no', no: { '1_0': 1, null: 2 }, 7: '07' });
  expect([lineOf(['007']), lineOf(['no']), lineOf(['7'])]).toEqual([1, 2, 3]);
  const latin1 = decodeText(Buffer.from('# é\na: é', 'latin1'));
  expect(() => valueOf(latin1, { exactText: true })).toThrow(/^f\.yaml:2: .*save the file as UTF-8/);
});

test.each<[string, unknown]>([
  ['[010, -07, 08, no, Y, Off]', ['010', '-07', '08', 'no', 'Y', 'Off']],
  ['\n  - 010 # ten\n  - on\n\n  - 5 # no\n  -\n    007\n', ['010', 'on', 5, '007']],
  ['[0, 10, 0.5, true, False, ~, &x 04, *x]', [0, 10, 0.5, true, false, null, '04', '04']],
  ['{ mode: 0440, size: 0440 }', { mode: 0o440, size: '0440' }],
  ['\n  secret:\n    defaultMode: 0400 # read only\n', { secret: { defaultMode: 0o400 } }],
])('exactText keeps a value that editors and Kubernetes read differently: %j', (text, a) => {
  expect(valueOf(`a: ${text}\n`, { exactText: true })).toEqual({ a });
});

test('lastKeyWins takes the last value', () => {
  expect(valueOf('a: 1\na: 2', { lastKeyWins: true })).toEqual({ a: 2 });
});

const TWO =
  '# one\nbase: &base\n  size: 1\nlist:\n  - x\n\n  - { k: 名,\n      l: 2 }\nsame: *base\n---\n\nb: |\n  p\n  q\n';

test.each<[string, Buffer]>([
  ['LF', Buffer.from(TWO)],
  [
    'CRLF and a mark before each document',
    Buffer.from(`\ufeff${TWO.replace('---', '\ufeff---').replaceAll('\n', '\r\n')}`),
  ],
  ['CR', Buffer.from(TWO.replaceAll('\n', '\r'))],
  ['UTF-16', Buffer.from(`\ufeff${TWO.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['UTF-16 of the other byte order', Buffer.from(`\ufeff${TWO}`, 'utf16le').swap16()],
])('values and lines are the same with %s', (_, bytes) => {
  const [first, second] = readYaml('f.yaml', decodeText(bytes));
  expect(first.value).toEqual({ base: { size: 1 }, list: ['x', { k: '名', l: 2 }], same: { size: 1 } });
  const paths = [[], ['list'], ['list', 1], ['list', '1', 'l'], ['list', 1, 'absent', 0], ['same'], ['same', 'size']];
  expect(paths.map(first.lineOf)).toEqual([2, 4, 7, 8, 7, 9, 3]);
  expect([second.value, second.lineOf([])]).toEqual([{ b: 'p\nq\n' }, 12]);
});

test.each<[string, RegExp]>([
  ['a: 1\nb:\n  c: 1\n  d: 2\n  "c":\n    e: 3\n', /:5: the key 'c' is given twice, first on line 3; remove one/],
  ['a: 1\nb: 2\na: 3', /:3: the key 'a' is given twice, first on line 1/],
  ['{\n"a": 1,\n"a": 2\n}', /:3: the key 'a' is given twice, first on line 2/],
  ['a:\n\tb: hunter2', /:2: not valid YAML or JSON: tab characters/],
  ['a: 1\nb: "hunter2\nc: 1\nd: 1\n', /:2: not valid YAML or JSON: unexpected end/],
  ['a: 1\nb hunter2\nc: 1\n', /:2: not valid YAML/],
  ['a: 1\nb: *hunter2', /:2: not valid YAML or JSON: unidentified alias;/],
  ['a: !hunter2!x 1', /:1: not valid YAML/],
  ['a: 1\nb: {{ .Values.b }}', /:2: .*render the file first/],
  ['a: 1\n[b]: 2', /:2: .*render the file first/],
  ['```yaml\na: 1\n```', /:1: .*fence of a Markdown code block/],
  ['a:\u00a0hunter2\nb: 1', /:1: .*no-break space/],
  ['# one\na:\u00a0hunter2\n# two\n\nb: 1', /:2: .*no-break space/],
  ['a: 1\nb：hunter2\nc: 1', /:2: .*full-width space or colon/],
  ['a: \0', /:1: it is not text/],
  ['['.repeat(1e6), /:1: it nests deeper than 100 levels/],
  ['a: &a [*a]', /:1: its aliases nest deeper/],
  [`a: &a ${'x'.repeat(1e5)}\nb: [${Array(900).fill('*a')}]`, /once its aliases are expanded/],
])('a slip is named by its line, and no value is shown (%#)', (text, message) => {
  expect(() => valueOf(text)).toThrow(message);
  expect(() => valueOf(text)).not.toThrow('hunter2');
});

test('20,000 entries may share their defaults', () => {
  const entries = Array.from({ length: 20_000 }, (_, i) => `t${i}: { <<: *d }\n`).join('');
  expect(valueOf(`d: &d { queues: 8 }\n${entries}`)).toHaveProperty('t19999', { queues: 8 });
});

test('values and lines agree with those of another parser', () => {
  const pathsIn = (value, path = []) =>
    Object.entries(typeof value === 'object' ? (value ?? {}) : {}).flatMap(([key, item]) => {
      const below = [...path, Array.isArray(value) ? Number(key) : key];
      return [below, ...pathsIn(item, below)];
    });
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(fc.string(), fc.integer(), fc.constantFrom(null, true, 'yes', '0644', 'a\nb\n')),
      fc.array(tie('tree'), { maxLength: 4 }),
      fc.dictionary(fc.stringMatching(/^k[a-z: #]{0,4}$/), tie('tree'), { maxKeys: 4, noNullPrototype: true }),
    ),
  }));
  fc.assert(
    fc.property(fc.record({ root: tree }, { noNullPrototype: true }), fc.boolean(), (value, isJson) => {
      const text = isJson ? JSON.stringify(value, null, 2) : stringify(value, { version: '1.1' });
      const [read] = readYaml('f.yaml', text);
      expect(read.value).toEqual(value);
      const lineCounter = new LineCounter();
      const other = parseDocument(text, { lineCounter });
      for (const path of pathsIn(value)) {
        const { items } = other.getIn(path.slice(0, -1), true) as YAMLMap<Scalar, Scalar> & YAMLSeq<Scalar>;
        const step = path.at(-1);
        const node = typeof step === 'number' ? items[step] : items.find(({ key }) => key.value === step).key;
        expect(read.lineOf(path)).toBe(lineCounter.linePos(node.range[0]).line);
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('any text is read, or refused with a file and a line', () => {
  const unit = fc.constantFrom(
    ...'a1 \n\t\r:-?[]{},"\'#|>%\\',
    ': ',
    '- ',
    '&a ',
    '*a',
    '!t ',
    '!!int ',
    '<<',
    '---\n',
    '\n  ',
  );
  fc.assert(
    fc.property(fc.string({ unit, maxLength: 14 }), fc.boolean(), (text, exactText) => {
      let outcome: string;
      try {
        outcome = `f.yaml:${readYaml('f.yaml', text, { exactText })[0]?.lineOf(['a', 0]) ?? 1}: read`;
      } catch (error) {
        outcome = error.message;
      }
      expect(outcome).toMatch(/^f\.yaml:[1-9]\d*: .+$/);
    }),
    { seed: 1, numRuns: 3000 },
  );
});
