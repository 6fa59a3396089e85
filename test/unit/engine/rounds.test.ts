/** What a round must not forget, or keep waiting. */
import { RunHistory } from '../../../lib/engine/run-history';
import { Label } from '../../../lib/model/names';
import { MINUTE } from '../../simulation/time';
import { Story } from './in-world';

beforeAll(() => jest.spyOn(console, 'warn').mockImplementation());

const isStop = (what: string) => what.startsWith('delete Pod');

test("a reconciler's roll goes on within minutes of a webhook's being mended", async () => {
  const story = await Story.running({ groups: 1 });
  const options = { history: new RunHistory(true) };
  story.onWrite = (what) => {
    if (isStop(what)) throw new Error('a webhook denies it');
  };
  await expect(story.ship({ brokerTemplate: 1 }, options)).rejects.toThrow(
    /stuck at "restart mq-0-replica-1-0": a webhook denies it.*the reconciler tries again every 2 minutes/,
  );
  story.onWrite = () => undefined;
  const mendedAt = story.world.now;
  story.pass(2 * MINUTE);
  let stoppedAt;
  story.onWrite = (what) => void (isStop(what) && (stoppedAt ??= story.world.now));
  await story.run(options);
  expect(stoppedAt - mendedAt).toBeLessThan(3 * MINUTE);
});

test.each([
  ['reopens the group if no pod replaces it', false, ['mq-0', 'mq-1']],
  ['leaves the fence to its successor', true, ['mq-1']],
])('a reconciler that is stopped in the middle of a roll %s', async (_, hasSuccessor, open) => {
  const story = await Story.running();
  const labels = { [Label.role]: 'reconciler', [Label.cluster]: 'mq' };
  if (hasSuccessor)
    story.world.api.put({ kind: 'Pod', metadata: { name: 'next', labels }, status: { phase: 'Pending' } });
  const sigterm = new AbortController();
  story.onWrite = (what) => void (isStop(what) && sigterm.abort());
  await expect(
    story.ship({ brokerTemplate: 1 }, { history: new RunHistory(true), signal: sigterm.signal }),
  ).rejects.toThrow();
  expect(story.openGroups).toEqual(open);
});

test('replicas that are removed side by side are all noted', async () => {
  const story = await Story.running({ mode: 'CONTROLLER', groups: 8, replicas: 2 });
  await story.ship({ replicas: 1 });
  expect(Object.keys(story.memory.lostIds)).toHaveLength(8);
});

test('a master that is evicted during a mass deletion is held in time, and the deletion ends', async () => {
  const story = await Story.running();
  const { world } = story;
  await story.ship({ doomedTopics: 400 });
  let deletions = 0;
  story.onWrite = (what) => {
    if (!what.startsWith('delete topic')) return;
    if (deletions === 0) world.pods.terminate(world.pods.servers.get('mq-0-master-0')!);
    if (++deletions % 10 === 0) story.pass(1000);
  };
  await story.ship({}, { history: new RunHistory(true) });
  expect(story.writes).toContain('set dLegerSelfId=hold on mq-0-master-0');
  expect([...story.masterOf('mq-1').store.topics.keys()].filter((name) => name.startsWith('doomed'))).toEqual([]);
});
