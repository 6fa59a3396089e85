/** What a new master would deliver again, if it lacked its old master's progress. */
import { mirrorOffsets } from '../../../lib/engine/act/mirror-offsets';
import { REVIVE_GROUP } from '../../../lib/model/entries/system-entries';
import { REVIVE_LOG } from '../../simulation/world/store';
import { captureWarnings } from '../support/charts';
import { Story } from './in-world';

captureWarnings();

const REVIVED = `${REVIVE_LOG}@${REVIVE_GROUP}@0`;

async function pair() {
  const story = await Story.running({ mode: 'CONTROLLER' });
  const master = story.masterOf('mq-0');
  const replica = master.group.members.find((member) => member !== master)!;
  return { story, master, replicaStore: replica.store };
}

describe("a master's progress with the retries of pop consumers", () => {
  test('goes to the replica before it is elected', async () => {
    const { story, master, replicaStore } = await pair();
    master.store.offsets.set(REVIVED, 5n);
    const atElection: unknown[] = [];
    story.onWrite = (what) =>
      void (/^elect .* of mq-0/.test(what) && atElection.push(replicaStore.offsets.get(REVIVED)));
    await story.ship({ brokerTemplate: 1 });
    expect(atElection).toEqual([5n]);
  });

  test('is mirrored for a failover, and its consumer group is made only once', async () => {
    const { story, master, replicaStore } = await pair();
    for (const offset of [5n, 9n]) {
      master.store.offsets.set(REVIVED, offset);
      const { desired, observed } = await story.look();
      expect(await mirrorOffsets(story.client, desired, observed)).toEqual([]);
      story.pass(60_000);
      expect(replicaStore.offsets.get(REVIVED)).toBe(offset);
    }
    expect(story.writes.filter((what) => what.startsWith('put consumer groups'))).toHaveLength(2);
    expect((await story.plan()).join()).not.toContain(REVIVE_GROUP);
  });

  test('goes to the replica before the cluster stops', async () => {
    const { story, master, replicaStore } = await pair();
    master.store.offsets.set(REVIVED, 5n);
    await story.ship({ stopped: true });
    expect(replicaStore.offsets.get(REVIVED)).toBe(5n);
  });
});

describe('a replica with timers to file', () => {
  /** Once sends are refused, the replica has as many unfiled timers as `left` gives for that many seconds later. */
  async function handOver(left: (seconds: number) => number) {
    const { story, master, replicaStore } = await pair();
    let refusedAt: number | undefined;
    const seconds = () => (story.world.now - refusedAt!) / 1000;
    Object.defineProperty(replicaStore, 'timersFiled', { get: () => (refusedAt ? -left(seconds()) : 0), set() {} });
    let electedAfter: number | undefined;
    story.onWrite = (what) => {
      if (what.includes('minInSyncReplicas=999') && what.endsWith(master.pod)) refusedAt ??= story.world.now;
      if (/^elect .* of mq-0/.test(what)) electedAfter = seconds();
    };
    const clock = { now: () => story.world.now, sleep: async () => story.pass(1000) };
    const error = await story.ship({ brokerTemplate: 1 }, { clock }).then(() => undefined, String);
    return { electedAfter, error, openGroups: story.openGroups };
  }

  test('is elected as soon as it has filed them', async () =>
    expect(await handOver((seconds) => Math.max(0, 15 - seconds))).toMatchObject({
      electedAfter: 15,
      error: undefined,
    }));

  test('is elected if it stands still, as it does behind a timer that its master cannot deliver', async () => {
    const { electedAfter, error } = await handOver(() => 1);
    expect([electedAfter! >= 8, electedAfter! < 12, error]).toEqual([true, true, undefined]);
  });

  test('is not elected if it is far from done, and its group takes sends again', async () =>
    expect(await handOver((seconds) => 1e6 - seconds)).toEqual({
      electedAfter: undefined,
      error: expect.stringContaining('the roll of group mq-0 is stuck'),
      openGroups: ['mq-0', 'mq-1'],
    }));
});
