import { setImmediate } from 'node:timers/promises';
import { mapBounded } from '../../../lib/support/concurrency';

test('no work is begun once the caller has been told of a failure', async () => {
  const begun: number[] = [];
  const work = async (n: number) => {
    begun.push(n);
    if (n === 1) throw new Error('refused');
    await setImmediate();
  };
  await expect(mapBounded([0, 1, 2, 3], work, 2)).rejects.toThrow('refused');
  for (let i = 0; i < 4; i++) await setImmediate();
  expect(begun).toEqual([0, 1]);
});
