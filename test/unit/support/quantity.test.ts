import { bytesOf, isQuantity, millisOf } from '../../../lib/support/quantity';

test.each([
  ['+8Gi', 2 ** 33],
  ['.5Ki', 512],
  ['1.1G', 1_100_000_000],
  ['5e9', 5e9],
  ['2E', 2e18],
  ['2E3', 2000],
  ['1.1Gi', 1_181_116_007],
  ['1181116006400m', 1_181_116_007],
])('%s is %d bytes', (text, bytes) => expect([isQuantity(text), bytesOf(text)]).toEqual([true, bytes]));

test.each(['', '8K', '8ki', '8GB', '8 Gi', '1e3Mi', '1.2.3', '-1', '.', '0x10'])(
  '%j is no quantity to any reader',
  (text) => expect([isQuantity(text), bytesOf(text), millisOf(text)]).toEqual([false, NaN, NaN]),
);

test('CPU has the same grammar, without the units of a size', () => {
  expect(['500m', '+0.5', '5e-1', '500000u', '500M', '1Gi'].map(millisOf)).toEqual([500, 500, 500, 500, NaN, NaN]);
});
