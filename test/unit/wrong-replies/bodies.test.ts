import { deflateSync } from 'node:zlib';
import fc from 'fast-check';
import { bodyOf, MAX_UNPACKED_BYTES } from '../../../lib/remoting/compression';
import { unpackLz4 } from '../../../lib/remoting/lz4';
import { unpackZstd } from '../../../lib/remoting/zstd';
import { damaged, damages, FUZZ } from './damage';

const TEXT = 'order '.repeat(50_000);
const ALPHABETS = `${'abcdefghijklmnopqrstuvwxyz'.repeat(40)}${'!'.repeat(300)} and the end`;
const FLAGS = { zlib: 0x301, lz4: 0x101, zstd: 0x201 };

/** As the zstd and lz4 programs write them, all with checksums. */
const PACKED: [name: string, method: keyof typeof FLAGS, body: Buffer, content: string][] = [
  [
    'Zstandard from a pipe',
    'zstd',
    Buffer.from('KLUv/QRYdAAAMG9yZGVyIAEA9//JSxFMAAAIZAEA/P85EAJNAAAIcgEA3BMdCAEgq+hT', 'base64'),
    TEXT,
  ],
  [
    'Zstandard with its size',
    'zstd',
    Buffer.from('KLUv/aTgkwQAdAAAMG9yZGVyIAEA9//JSxFMAAAIZAEA/P85EAJNAAAIcgEA3BMdCAEgq+hT', 'base64'),
    TEXT,
  ],
  [
    'LZ4',
    'lz4',
    Buffer.from(
      'BCJNGGRApzUAAAD/C2FiY2RlZmdoaWprbG1ub3BxcnN0dXZ3eHl6GgD////mHyEBAP8ZwCBhbmQgdGhlIGVuZAAAAABG8eDm',
      'base64',
    ),
    ALPHABETS,
  ],
  [
    "LZ4 with its size, and only its blocks' checksums",
    'lz4',
    Buffer.from(
      'BCJNGHhASAUAAAAAAAB5NQAAAP8LYWJjZGVmZ2hpamtsbW5vcHFyc3R1dnd4eXoaAP///+YfIQEA/xnAIGFuZCB0aGUgZW5kfcuoewAAAAA=',
      'base64',
    ),
    ALPHABETS,
  ],
  ['zlib', 'zlib', deflateSync(ALPHABETS), ALPHABETS],
];

const unpack = (body: Buffer, sysFlag: number, bodyCrc = 0) => bodyOf({ body, sysFlag, bodyCrc });

describe.each(PACKED)('a body in %s', (_name, method, body, content) => {
  test('is unpacked', async () => {
    const { bytes, ...rest } = await unpack(body, FLAGS[method]);
    expect([bytes.toString() === content, rest]).toEqual([true, { compression: method }]);
  });

  test('that is cut anywhere has a problem', async () => {
    for (let end = 0; end < body.length; end++)
      expect((await unpack(body.subarray(0, end), FLAGS[method])).problem).toMatch('cannot be unpacked');
  });

  test('that is damaged has a problem, or still its content', () =>
    fc.assert(
      fc.asyncProperty(damages, async (damage) => {
        const { bytes, problem } = await unpack(damaged(body, damage), FLAGS[method]);
        expect(problem !== undefined || bytes.toString() === content).toBe(true);
      }),
      FUZZ,
    ));
});

test('a body that unpacks to more than the limit stays packed', async () => {
  const body = deflateSync(Buffer.alloc(MAX_UNPACKED_BYTES + 1), { level: 1 });
  const { bytes, problem } = await unpack(body, FLAGS.zlib);
  expect([bytes === body, problem]).toEqual([true, expect.stringContaining('cannot be unpacked')]);
  await expect(unpackZstd(PACKED[0][2], 200_000)).rejects.toThrow('more than 200000 bytes');
  expect(() => unpackLz4(PACKED[2][2], 1000)).toThrow('more than 1000 bytes');
});

test('Zstandard with a large window and a great many blocks takes no longer than its size warrants', async () => {
  const [header, block, lastBlock] = ['28b52ffd0080', '08000041', '09000041'];
  const body = Buffer.from(header + block.repeat(199_999) + lastBlock, 'hex');
  expect((await unpack(body, FLAGS.zstd)).bytes.equals(Buffer.alloc(200_000, 'A'))).toBe(true);
});

test("a body that has changed on the broker's disk has a problem, compressed or not", async () => {
  // The check value of CRC-32, without its top bit.
  const crc = 0xcbf43926 & 0x7fffffff;
  expect(await unpack(Buffer.from('123456789'), 0, crc)).toEqual({ bytes: Buffer.from('123456789') });
  for (const sysFlag of [0, FLAGS.zlib])
    expect((await unpack(Buffer.from('923456789'), sysFlag, crc)).problem).toMatch('changed since it was stored');
});
