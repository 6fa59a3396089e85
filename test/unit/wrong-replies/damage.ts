/** Seeded damage to bytes, for the fuzz tests. `FUZZ_RUNS` makes them try more. */
import fc from 'fast-check';

export const FUZZ = { seed: 10_911, numRuns: Number(process.env.FUZZ_RUNS ?? 150) };

/** Bytes that mean something to one of the parsers. */
const PIECES = [
  '',
  '{',
  '}',
  '[',
  ']',
  ',',
  ':',
  '"',
  '\\',
  '@',
  '-',
  ' ',
  'null',
  '{}',
  '[]',
  '{"$ref":"$"}',
  '1e999',
  '9'.repeat(20),
];

/** Each edit replaces a few bytes, or none, at some place. */
export const damages = fc.array(
  fc.record({
    at: fc.noBias(fc.nat()),
    removed: fc.oneof(fc.constant(1), fc.nat(12)),
    inserted: fc.oneof(
      fc.uint8Array({ minLength: 1, maxLength: 1 }),
      fc.constantFrom(...PIECES.map((piece) => Buffer.from(piece))),
    ),
  }),
  { minLength: 1, maxLength: 3 },
);

export const damaged = (bytes: Buffer, edits: { at: number; removed: number; inserted: Uint8Array }[]) =>
  edits.reduce((old, { at, removed, inserted }) => {
    const start = at % (old.length + 1);
    return Buffer.concat([old.subarray(0, start), inserted, old.subarray(start + removed)]);
  }, bytes);
