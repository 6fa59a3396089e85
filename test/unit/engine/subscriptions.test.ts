/** A new subscription gets every message since its deploy, and no other offset is touched. */
import { RocketMQCluster } from '../../../lib';
import { Declaration } from '../../simulation/versions';
import { SimulatedCluster } from '../support/cluster';
import { Story } from './in-world';
import { LONE, running } from './support';

const LATE: Partial<Declaration> = { subscriptions: { late: ['orders'] } };
const offsetsOf = ({ world }: Story, key = 'orders@late@0') =>
  Object.fromEntries(
    [...world.groups.values()].flatMap(({ members }) => members.map(({ pod, store }) => [pod, store.offsets.get(key)])),
  );
const everywhere = (first: bigint | undefined, second: bigint | undefined) => ({
  'mq-0-master-0': first,
  'mq-0-replica-1-0': first,
  'mq-1-master-0': second,
  'mq-1-replica-1-0': second,
});

async function withMessages() {
  const story = await Story.running();
  story.fill('mq-0', 5, 5);
  story.fill('mq-1', 3, 3);
  return story;
}

test('a new group starts at the end of a topic that is there, on replicas too', async () => {
  const story = await withMessages();
  story.declare(LATE);
  expect((await story.plan()).join()).toContain('1 subscription from now on (late to orders)');
  await story.ship(LATE);
  expect(offsetsOf(story)).toEqual(everywhere(5n, 3n));
});

test('a run that is killed at any write leaves the start where the first record put it', async () => {
  for (let killAt = 0, finished = false; !finished; killAt++) {
    const story = await withMessages();
    let writes = 0;
    story.onWrite = () => {
      if (writes++ >= killAt) throw new Error('killed');
    };
    const onRound = () => {
      if (writes > killAt) throw new Error('killed');
    };
    finished = await story.ship(LATE, { onRound }).then(
      () => true,
      () => false,
    );
    const hadBegun = story.writes.some((what) => what.includes('records'));
    story.onWrite = () => undefined;
    story.pass(60_000);
    story.fill('mq-0', 2, 7);
    await story.run();
    expect([killAt, offsetsOf(story)]).toEqual([killAt, everywhere(hadBegun ? 5n : 7n, 3n)]);
  }
});

test('a broker that crashed before it saved the offset gets the same one, and a replica gets that of its master', async () => {
  const story = await withMessages();
  await story.ship(LATE);
  story.pass(5000);
  story.fill('mq-0', 4, 9);
  story.fill('mq-1', 4, 7);
  const [first, second] = ['mq-0', 'mq-1'].map((name) => story.world.groups.get(name)!.members);
  for (const { store } of [...first, ...second]) store.offsets.delete('orders@late@0');
  story.masterOf('mq-1').store.offsets.set('orders@late@0', 6n);
  await story.run();
  expect(offsetsOf(story)).toEqual(everywhere(5n, 6n));
});

test('a group and a topic that were both there get no offset, and the plan says so', async () => {
  const story = await withMessages();
  await story.ship({ subscriptions: { late: [] } });
  await story.ship(LATE);
  expect(offsetsOf(story)).toEqual(everywhere(undefined, undefined));
  expect((await story.plan()).join()).toContain('were both there before (late to orders)');
});

test('a broker group that is added later has the offset before it opens', async () => {
  const story = await withMessages();
  await story.ship(LATE);
  story.onWrite = (what) => {
    if (/brokerPermission=6.* on mq-2/.test(what)) expect(offsetsOf(story)['mq-2-master-0']).toBe(0n);
  };
  await story.ship({ ...LATE, groups: 3 });
  expect([story.openGroups.length, offsetsOf(story)['mq-2-replica-1-0']]).toEqual([3, 0n]);
});

describe('with the queues of a topic', () => {
  const PROPS = { auth: true, brokers: LONE };
  const rows = (cluster: SimulatedCluster) =>
    [...cluster.stores.get('mq-1-master-0')!.offsets].map(([key, at]) => `${key} ${at}`);

  test('a new topic, and its later queues, take no write before their offsets are there', async () => {
    const cluster = await running(PROPS, (mq) => mq.addConsumerGroup('billing'));
    const declare = (queues: number) => (mq: RocketMQCluster) =>
      mq.addConsumerGroup('billing', { topics: [mq.addTopic('paid', { queues })] });
    const early: string[] = [];
    cluster.afterWrite = () => {
      for (const { pod, store } of cluster.brokers.values()) {
        const { perm = 0, writeQueueNums = 0 } = store.topics.get('paid') ?? {};
        if (perm & 2 && store.offsets.size < writeQueueNums) early.push(pod);
      }
    };
    await cluster.deploy(PROPS, declare(1));
    await cluster.deploy(PROPS, declare(3));
    expect([rows(cluster), early]).toEqual([['paid@billing@0 0', 'paid@billing@1 0', 'paid@billing@2 0'], []]);
  });

  test('a group that only a grant names is made, and keeps its offsets when the grant goes', async () => {
    const topic = (mq: RocketMQCluster) => mq.addTopic('paid', { queues: 1 });
    const cluster = await running(PROPS, (mq) => topic(mq).grantConsume(mq.addUser('svc'), 'named'));
    expect([cluster.stores.get('mq-1-master-0')!.groups.has('named'), rows(cluster)]).toEqual([
      true,
      ['paid@named@0 0'],
    ]);
    await cluster.deploy(PROPS, topic);
    expect(rows(cluster)).toEqual(['paid@named@0 0']);
    expect(cluster.api.peek('ConfigMap', 'mq-records-0').data['records.json']).not.toContain('subscriptions/');
  });

  test('a FIFO topic that was made by hand refuses a group that does not say ordered', async () => {
    const cluster = await running(PROPS, (mq) => mq.addTopic('ledger', { type: 'FIFO' }));
    await expect(cluster.deploy(PROPS, (mq) => mq.addConsumerGroup('audit', { topics: ['ledger'] }))).rejects.toThrow(
      "consumer group audit reads the FIFO topic ledger, and does not say ordered; write addConsumerGroup('audit', { ordered: true })",
    );
  });
});
