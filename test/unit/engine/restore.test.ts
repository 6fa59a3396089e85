import { MessageStore } from '../../simulation/world/store';
import { World } from '../../simulation/world/world';
import { Declaration } from '../../simulation/versions';
import { killedWhen, OFFSET, PACE, Story, TWO_PAIRS } from './in-world';

const RESTORE = { restoreFrom: { 'mq-0': 'monday-0', 'mq-1': 'monday-1' } };
const GROUPS = ['mq-0', 'mq-1'];
const MODES = ['STATIC', 'CONTROLLER'] as const;

beforeAll(() => jest.spyOn(console, 'warn').mockImplementation());

const podsOf = (mode: Declaration['mode'], group: string) =>
  (mode === 'STATIC' ? ['master', 'replica-1'] : ['0', '1']).map((member) => `${group}-${member}-0`);

/** Each has five messages. The offset in that of mq-0 lies among them, and that in mq-1's past their end. */
function copiesOf(story: Story) {
  story.fill('mq-0', 5, 3);
  story.fill('mq-1', 5, 9);
  return GROUPS.map((group) => story.masterOf(group).store.clone());
}

/** Puts on each member's volume what its start script makes of a copy. */
function provide({ stores }: World, mode: Declaration['mode'], copies: MessageStore[]) {
  const adopted = { brokerId: undefined, lastEpoch: 0, starts: ['copied'] };
  GROUPS.forEach((group, i) =>
    podsOf(mode, group).forEach((pod) => stores.set(pod, Object.assign(copies[i].clone(), adopted))),
  );
}

async function elsewhere(mode: Declaration['mode']) {
  const story = new Story(new World(PACE), { ...TWO_PAIRS, mode });
  provide(story.world, mode, copiesOf(await Story.running({ mode })));
  story.onWrite = (what) => {
    if (what.startsWith('set brokerPermission=6 on mq-1'))
      expect(story.masterOf('mq-1').store.offsets.get(OFFSET)).toBe(5n);
  };
  return story;
}

function expectRestored(story: Story, mode: Declaration['mode']) {
  const stores = GROUPS.flatMap((group) => podsOf(mode, group)).map((pod) => story.world.stores.get(pod)!);
  expect(stores.map((store) => store.endOf('orders'))).toEqual([5n, 5n, 5n, 5n]);
  expect(stores.map(({ offsets }) => offsets.get(OFFSET))).toEqual([3n, 3n, 5n, 5n]);
  expect(story.openGroups).toEqual(GROUPS);
  expect(story.world.api.peek('ConfigMap', 'mq-engine').data).not.toHaveProperty(['mq-0.restore']);
}

const sourcesOf = ({ world }: Story) =>
  world.api
    .all('PersistentVolumeClaim')
    .map(({ spec }) => spec.dataSource?.name)
    .sort();

test.each(MODES)('%s: every member gets a claim from the copy, and offsets are clamped before writes', async (mode) => {
  const story = await elsewhere(mode);
  const check = story.onWrite;
  story.onWrite = (what) => {
    check(what);
    const [, group] = /^save PersistentVolumeClaim\/broker-storage-(mq-\d)/.exec(what) ?? [];
    if (group) expect(story.world.api.peek('ConfigMap', 'mq-engine').data).toHaveProperty([`${group}.restore`]);
  };
  await story.ship(RESTORE);
  expect(sourcesOf(story)).toEqual(['monday-0', 'monday-0', 'monday-1', 'monday-1']);
  expectRestored(story, mode);

  story.writes.length = 0;
  await story.ship({});
  expect(story.memory.restores).toEqual({});
  expect(story.writes.filter((what) => what.startsWith('delete'))).toEqual([]);
});

test.each(MODES)('%s: a restore that is killed in every other round ends all the same', async (mode) => {
  const story = await elsewhere(mode);
  story.world.apply(story.declare(RESTORE));
  let [rounds, isDone] = [0, false];
  while (!isDone && rounds < 200) {
    await story.run(killedWhen(() => ++rounds % 2 === 0)).then(
      () => (isDone = true),
      (error) => expect(error.message).toBe('killed'),
    );
  }
  expectRestored(story, mode);
});

test('a group stays closed while a member does not start, and opens clamped once it does', async () => {
  const story = await elsewhere('STATIC');
  for (const pod of podsOf('STATIC', 'mq-1')) story.world.pods.sicken(pod, 'crash loop');
  await expect(story.ship(RESTORE)).rejects.toThrow('group mq-1 is down');
  story.world.pods.heal('mq-1-master-0');
  await expect(story.run()).rejects.toThrow('clamp consumer offsets to what was restored (once every member');
  expect(story.openGroups).toEqual(['mq-0']);
  story.world.pods.heal('mq-1-replica-1-0');
  await story.run();
  expectRestored(story, 'STATIC');
});

test('a restore overwrites no claim', async () => {
  const story = await Story.running();
  await expect(story.ship(RESTORE)).rejects.toThrow('claim broker-storage-mq-0-master-0 exists');
  expect(story.openGroups).toEqual(GROUPS);
  expect(story.memory.restores).toBeUndefined();
});

test.each(MODES)('%s: a stopped cluster whose claims are deleted is restored in place', async (mode) => {
  const story = await Story.running({ mode });
  const copies = copiesOf(story);
  story.fill('mq-0', 20, 25);
  await story.ship({ stopped: true, ...RESTORE });
  for (const { metadata } of story.world.api.all('PersistentVolumeClaim'))
    story.world.api.drop('PersistentVolumeClaim', metadata.name);
  provide(story.world, mode, copies);
  await story.ship(RESTORE);
  expect(sourcesOf(story)).toEqual(['monday-0', 'monday-0', 'monday-1', 'monday-1']);
  expectRestored(story, mode);
});

test('with restoreFrom left in the chart, a replaced disk and a new replica start empty', async () => {
  const story = await elsewhere('STATIC');
  await story.ship(RESTORE);
  story.world.volumes.deleteClaim('mq-0-replica-1-0');
  await story.run();
  await story.ship({ ...RESTORE, replicas: 2 });
  expect(sourcesOf(story)).toEqual(['monday-0', 'monday-1', 'monday-1', undefined, undefined, undefined]);
  await expect(story.ship({ ...RESTORE, replicas: 2, largerClaims: true })).rejects.toThrow('cannot grow to');
});

test("with the engine's ConfigMap lost in a restore, offsets are still clamped before writes", async () => {
  const story = await elsewhere('STATIC');
  const areUp = () => GROUPS.every((name) => story.world.groups.get(name)?.members.length === 2);
  await expect(story.ship(RESTORE, killedWhen(areUp))).rejects.toThrow('killed');
  story.world.api.drop('ConfigMap', 'mq-engine');
  await story.run();
  expectRestored(story, 'STATIC');
});

test('a group stays closed if its copy has a FIFO topic that has since moved', async () => {
  const copies = copiesOf(await Story.running({ topics: { orders: 'all', ledger: [0] } }));
  const story = new Story(new World(PACE), { ...TWO_PAIRS, topics: { orders: 'all', ledger: [1] } });
  provide(story.world, 'STATIC', copies);
  await expect(story.ship(RESTORE)).rejects.toThrow('the copy of group mq-0 has FIFO topic ledger');
  expect(story.openGroups).not.toContain('mq-0');
});
