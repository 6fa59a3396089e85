import { bodyOf } from '../../../lib/remoting/compression';
import { unpackZstd } from '../../../lib/remoting/zstd';

const TEXT = 'order '.repeat(50_000);
/** That text, as the zstd tool packs it from a pipe, and with its size known. */
const [STREAMED, SIZED] = [
  'KLUv/QRYdAAAMG9yZGVyIAEA9//JSxFMAAAIZAEA/P85EAJNAAAIcgEA3BMdCAEgq+hT',
  'KLUv/aTgkwQAdAAAMG9yZGVyIAEA9//JSxFMAAAIZAEA/P85EAJNAAAIcgEA3BMdCAEgq+hT',
].map((text) => Buffer.from(text, 'base64'));
const ZSTD = 1 | (2 << 8);

test.each([[STREAMED], [SIZED]])('a Zstandard body is unpacked (%#)', (body) => {
  expect(bodyOf({ body, sysFlag: ZSTD })).toEqual({ bytes: Buffer.from(TEXT), compression: 'zstd' });
});

test.each([
  ['is cut short', STREAMED.subarray(0, 20), 2 ** 26, /cut short/],
  ['has a second frame', Buffer.concat([STREAMED, STREAMED]), 2 ** 26, /not one whole frame/],
  ['asks for a large window', Buffer.from(STREAMED).fill(20 << 3, 5, 6), 2 ** 26, /more than/],
  ['unpacks past the limit', Buffer.from(STREAMED).fill(7 << 3, 5, 6), 200_000, /more than 200000/],
  ['is something else', Buffer.from('not packed at all'), 2 ** 26, /no Zstandard frame/],
])('one that %s is refused', (_name, body, limit, reason) => {
  expect(() => unpackZstd(body, limit)).toThrow(reason);
});
