import { SyncStateSetFollower } from '../../../lib/engine/act/follow-sync-state-sets';
import { settingsForCopies, writesFor } from '../../../lib/engine/state/copy-counts';
import { acceptsSends } from '../../simulation/clients';
import { MINUTE } from '../../simulation/time';
import { OFFSET, Story } from './in-world';

const running = (more = {}) => Story.running({ mode: 'CONTROLLER', groups: 1, ...more });
const groupOf = ({ world }: Story) => world.groups.get('mq-0')!;
const countsOf = ({ settings }) =>
  ['inSyncReplicas', 'minInSyncReplicas', 'allAckInSyncStateSet'].map((key) => settings.get(key)).join(' ');
const takesSends = (story: Story) =>
  acceptsSends(story.masterOf('mq-0')) && !groupOf(story).isStalled(story.masterOf('mq-0'));
const runBriefly = (story: Story) => story.run({ timeoutMs: 1 }).catch(() => undefined);

function kill(story: Story, pod: string) {
  story.world.pods.sicken(pod, 'crash loop');
  story.pass(15_000);
}

describe('the copies that a send needs in controller mode', () => {
  test.each([
    [1, '2 2 false', '1 1 true'],
    [2, '3 3 false', '2 2 false'],
  ])(
    'with %i replicas they fall once the controllers drop a dead one, and rise when it is back',
    async (replicas, whole, lacking) => {
      const story = await running({ replicas });
      expect(new Set(groupOf(story).members.map(countsOf))).toEqual(new Set([whole]));
      kill(story, 'mq-0-1-0');
      expect(takesSends(story)).toBe(false);
      await runBriefly(story);
      expect([countsOf(story.masterOf('mq-0')), takesSends(story)]).toEqual([lacking, true]);

      story.world.pods.heal('mq-0-1-0');
      await story.run();
      expect(new Set(groupOf(story).members.map(countsOf))).toEqual(new Set([whole]));
    },
  );

  test('they stay while the controllers cannot drop a replica, since they could elect it', async () => {
    const story = await running();
    story.world.electsLeader = false;
    kill(story, 'mq-0-1-0');
    await runBriefly(story);
    expect([countsOf(story.masterOf('mq-0')), takesSends(story)]).toEqual(['2 2 false', false]);
  });

  test('they never fall below the minimum of a group of three', async () => {
    const story = await running({ replicas: 2 });
    for (const pod of ['mq-0-1-0', 'mq-0-2-0']) kill(story, pod);
    await runBriefly(story);
    expect([countsOf(story.masterOf('mq-0')), takesSends(story)]).toEqual(['2 2 false', false]);
  });

  test('the reconciler follows a failover between two rounds, and writes nothing while no set changes', async () => {
    const story = await running();
    const done: string[] = [];
    const follower = new SyncStateSetFollower(story.client, (what) => done.push(what));
    follower.learn((await story.look()).observed);
    await follower.follow();
    expect(done).toEqual([]);
    kill(story, 'mq-0-0-0');
    await follower.follow();
    expect(takesSends(story)).toBe(true);
    await follower.follow();
    expect(done).toEqual(['set the copies that a send needs to 1 on mq-0-1-0']);
  });

  test.each([
    [1, 2],
    [2, 1],
    [3, 1],
  ])('on the way from %i to %i, a master waits for replicas after every write', (from, to) => {
    const config = new Map(Object.entries(settingsForCopies(from)));
    const writes = writesFor(settingsForCopies(to), config as never);
    expect(writes).toHaveLength(2);
    for (const write of writes) {
      for (const [key, value] of Object.entries(write)) config.set(key, value);
      expect([config.get('allAckInSyncStateSet'), config.get('inSyncReplicas')]).not.toEqual(['false', '1']);
    }
  });
});

describe('after a failover', () => {
  /** The consumer has read two messages that only the old master had, and the new one stores three in their place. */
  async function failedOver() {
    const story = await running();
    story.fill('mq-0', 5, 5);
    story.pass(MINUTE);
    kill(story, 'mq-0-0-0');
    story.fill('mq-0', 3, 7);
    return story;
  }

  test("a consumer that stands beyond the old log's end reads on from there, once", async () => {
    const story = await failedOver();
    await runBriefly(story);
    const { offsets } = story.masterOf('mq-0').store;
    expect(offsets.get(OFFSET)).toBe(5n);
    offsets.set(OFFSET, 8n);
    await runBriefly(story);
    expect(offsets.get(OFFSET)).toBe(8n);
  });

  test('an engine that comes late moves nobody, and says what may have been skipped', async () => {
    const story = await failedOver();
    story.pass(60 * MINUTE);
    expect((await story.plan()).join('\n')).toMatch(/group mq-0 had a failover at .* may have skipped/);
    await runBriefly(story);
    expect(story.masterOf('mq-0').store.offsets.get(OFFSET)).toBe(7n);
  });

  test('a handover is none', async () => {
    const story = await running();
    story.fill('mq-0', 5, 3);
    await story.ship({ brokerTemplate: 1 });
    expect(story.writes.filter((what) => /^(elect|reset)/.test(what))).toEqual(['elect broker 2 of mq-0']);
  });
});
