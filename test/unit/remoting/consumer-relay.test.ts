import { setImmediate as tick } from 'node:timers/promises';
import { ConsumerAdmin } from '../../../lib/remoting/consumer-admin';
import { ConsumerRelay } from '../../../lib/remoting/consumer-relay';
import { DeadlineError, RemotingError } from '../../../lib/remoting/errors';

const MINUTE = 60_000;
const INFO = { properties: {} };

/** One client, and the relays of the three brokers that it is connected to. */
function client(failure?: Error) {
  const seen = { asked: 0, open: 0, mostOpen: 0 };
  const runningInfo = async () => {
    seen.asked++;
    seen.mostOpen = Math.max(seen.mostOpen, ++seen.open);
    await tick();
    seen.open--;
    if (failure) throw failure;
    return INFO;
  };
  const relays = [0, 1, 2].map(() => new ConsumerRelay({ runningInfo } as unknown as ConsumerAdmin));
  const round = (now: number) =>
    Promise.all(relays.flatMap((relay) => ['billing', 'audit'].map((group) => relay.runningInfo(group, 'app@1', now))));
  return { seen, round };
}

test('a client gets one question at a time, whatever its brokers and consumer groups', async () => {
  const { seen, round } = client();
  expect(await round(0)).toEqual(Array(6).fill(INFO));
  expect(seen).toMatchObject({ asked: 6, mostOpen: 1 });
});

test('a silent client gets one question, and the next after twice as long each time', async () => {
  const { seen, round } = client(new DeadlineError('no answer'));
  const minutes: number[] = [];
  for (let now = 0; now < 60 * MINUTE; now += 10_000) {
    const before = seen.asked;
    expect(await round(now)).toEqual(Array(6).fill(undefined));
    minutes.push(...Array(seen.asked - before).fill(now / MINUTE));
  }
  expect(minutes).toEqual([0, 1, 3, 7, 15, 31, 47]);
});

test('a client that is only not online yet is asked again in the next round', async () => {
  const { seen, round } = client(new RemotingError('not online'));
  await round(0);
  await round(10_000);
  expect(seen.asked).toBe(12);
});
