import fc from 'fast-check';
import { formatProperties, parseProperties } from '../../../lib/support/properties';

test("lines that an overlay adds are read by Java's rules", () => {
  const text = '# a=0\r\na = 1\r\nb:2\nc 3\nd=x\\\n  y\ne=\\u00E9\\t\na=4\nf\n';
  expect(Object.fromEntries(parseProperties(text))).toEqual({ a: '4', b: '2', c: '3', d: 'xy', e: 'é\t', f: '' });
});

test('whatever is written is read back', () => {
  const text = fc.string({
    unit: fc.oneof(fc.constantFrom(...' =:#!\\\n\r\tu'), fc.string({ unit: 'binary', maxLength: 1 })),
  });
  fc.assert(
    fc.property(text, text, (key, value) => {
      expect([...parseProperties(formatProperties({ [key]: value }))]).toEqual([[key, value]]);
    }),
    { seed: 1, numRuns: 500 },
  );
});
