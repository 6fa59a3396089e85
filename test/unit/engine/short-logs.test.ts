/** What the engine does about a commit log that comes back short, and when it needs the user. */
import { Declaration } from '../../simulation/versions';
import { OFFSET, Story } from './in-world';

const MODES = ['STATIC', 'CONTROLLER'] as const;
const LOSS = /add '(mq-0:[\w.]+)' to acceptDataLoss/;

beforeAll(() => jest.spyOn(console, 'warn').mockImplementation());

/** A group with 30 messages, all read. Each mark that `damage` takes costs ten. */
async function filled(more: Partial<Declaration>) {
  const story = await Story.running({ groups: 1, ...more });
  for (const read of [10, 20, 30]) story.fill('mq-0', 10, read);
  await story.run();
  const { world } = story;
  const master = story.masterOf('mq-0').pod;
  const pods = world.podsOf('mq-0');
  return {
    story,
    world,
    master,
    replica: pods.find((pod) => pod !== master)!,
    ends: () => pods.map((pod) => Number(world.stores.get(pod)!.endOf('orders'))),
    events: () => world.api.all('Event').map(({ reason }) => reason),
    refusal: () => story.run().then(String, ({ message }) => message as string),
    crash: (pod: string) => world.pods.terminate(world.pods.servers.get(pod)!, false, true),
  };
}

describe.each(MODES)('%s', (mode) => {
  test.each(['master', 'replica'] as const)('a damaged %s is refilled after a crash of both', async (victim) => {
    const group = await filled({ mode });
    group.world.volumes.damage(group[victim], 2, false);
    group.crash(victim === 'master' ? group.replica : group.master);
    await group.story.run();
    expect(group.ends()).toEqual([30, 30]);
    expect(group.events()).not.toContain('MessagesLost');
    expect(group.story.openGroups).toEqual(['mq-0']);
  });

  test.each([
    [1, 2],
    [2, 1],
  ])('when both logs are damaged (by %i and %i), one consent keeps the longer', async (ofMaster, ofReplica) => {
    const { story, world, master, replica, ends, refusal } = await filled({ mode });
    world.volumes.damage(master, ofMaster, true);
    world.volumes.damage(replica, ofReplica, true);
    const said = await refusal();
    expect(said).toContain(`has lost 10 messages from the commit log of ${ofMaster === 1 ? master : replica}`);
    expect(story.memory.cuts).toBeUndefined();
    await story.ship({ acceptDataLoss: [LOSS.exec(said)![1]] });
    expect(ends()).toEqual([20, 20]);
    expect(story.memory.cuts).toBeUndefined();
  });

  test("every volume is lost together with the engine's ConfigMap, and the group waits for consent", async () => {
    const { world, master, replica, refusal } = await filled({ mode });
    for (const pod of [master, replica]) world.volumes.lose(pod);
    world.api.drop('ConfigMap', 'mq-engine');
    expect(await refusal()).toMatch(/has lost all its messages.*acceptDataLoss/);
  });

  test.each([
    ['has lost power too', true],
    ['lost power some time before', false],
  ])("a damaged master's replica %s; a possible loss is reported: %s", async (_, isTogether) => {
    const { story, world, master, replica, ends, events } = await filled({ mode });
    world.volumes.cutPower(replica, isTogether);
    if (!isTogether) await story.run();
    world.volumes.damage(master, 2, false);
    await story.run();
    expect(ends()).toEqual(isTogether ? [20, 20] : [30, 30]);
    expect(events().includes('MessagesLost')).toBe(isTogether);
  });

  test('a replica that is down is waited for, and then has every message', async () => {
    const { story, world, master, replica, ends, refusal } = await filled({ mode });
    world.pods.sicken(replica, 'crash loop');
    world.volumes.damage(master, 1, true);
    expect(await refusal()).toContain(`mend ${replica}, which may have them`);
    world.pods.heal(replica);
    await story.run();
    expect(ends()).toEqual([30, 30]);
  });

  test.each([
    [true, false],
    [false, true],
  ])(
    "a replica that was out of sync: if the log's old end is known (%s), consent is needed: %s",
    async (isKnown, asks) => {
      const { story, world, master, replica, ends, refusal } = await filled({ mode });
      world.pods.sicken(replica, 'crash loop');
      await refusal();
      world.volumes.damage(master, 1, isKnown);
      world.pods.heal(replica);
      const [, loss] = LOSS.exec(await refusal()) ?? [];
      expect(loss !== undefined).toBe(asks);
      if (loss) await story.ship({ acceptDataLoss: [loss] });
      expect(ends()).toEqual([30, 30]);
    },
  );
});

test.each([
  ['died before it heard of that', false],
  ['took sends', true],
])('a replica that was elected and %s has lost its tail; consent is needed: %s', async (_, hasServed) => {
  const { story, world, master, replica, ends, refusal, crash } = await filled({ mode: 'CONTROLLER' });
  const group = world.groups.get('mq-0')!;
  const heir = world.pods.servers.get(replica)!.broker!;
  crash(master);
  heir.hearsAt = hasServed ? 0 : Infinity;
  group.failOverTo(heir);
  if (hasServed) story.fill('mq-0', 10, 30);
  world.volumes.damage(replica, 2, false);
  expect(LOSS.test(await refusal())).toBe(hasServed);
  if (!hasServed) expect([ends(), story.masterOf('mq-0').pod]).toEqual([[30, 30], master]);
});

test('a consumer that had read more than the replica has skips nothing after a refill', async () => {
  const { story, world, master, replica, refusal } = await filled({ replication: 'ASYNC' });
  world.stores.get(replica)!.offsets.set(OFFSET, 33n);
  world.volumes.lose(master);
  await story.ship({ acceptDataLoss: [LOSS.exec(await refusal())![1]] });
  expect(story.masterOf('mq-0').store.offsets.get(OFFSET)).toBe(30n);
  story.fill('mq-0', 5, 35);
  await story.run();
  expect(story.masterOf('mq-0').store.offsets.get(OFFSET)).toBe(35n);
});

test('no consent is asked while a replica that can be elected has yet to reach the controllers', async () => {
  const { story, world, master, replica, ends, events, refusal } = await filled({
    mode: 'CONTROLLER',
    replication: 'SYNC',
  });
  const { cutOff } = world.groups.get('mq-0')!;
  cutOff.add(replica);
  world.volumes.damage(master, 1, false);
  await refusal();
  expect(events()).not.toContain('MessagesLost');
  cutOff.clear();
  await story.run();
  expect(ends()).toEqual([30, 30]);
});

test('a lone broker waits for consent to this one loss, and its consumers are moved back', async () => {
  const { story, world, master, ends, events, refusal } = await filled({ replicas: 0 });
  world.volumes.damage(master, 1, true);
  const said = await refusal();
  expect(said).toMatch(/has lost 10 messages from the commit log of mq-0-master-0[^]*failures\/damaged-log.md/);
  expect(events()).toEqual(expect.arrayContaining(['LogDamaged', 'MessagesLost']));
  const [, loss] = LOSS.exec(said)!;
  await story.ship({ acceptDataLoss: [loss] });
  expect([ends(), story.masterOf('mq-0').store.offsets.get(OFFSET)]).toEqual([[20], 20n]);
  world.volumes.damage(master, 1, true);
  expect(LOSS.exec(await refusal())![1]).not.toBe(loss);
});

test('consent to a lost volume is no consent to a log that is damaged afterwards', async () => {
  const { story, world, master, replica, refusal } = await filled({ replication: 'ASYNC' });
  world.volumes.lose(master);
  const [, loss] = LOSS.exec(await refusal())!;
  world.volumes.damage(replica, 1, true);
  await expect(story.ship({ acceptDataLoss: [loss] })).rejects.toThrow(/has lost 10 messages from the commit log/);
});

test('consent to what a replica lacks is no consent to give that replica up', async () => {
  const { story, world, master, replica, ends, refusal } = await filled({ replication: 'ASYNC' });
  world.volumes.damage(master, 2, false);
  const [, loss] = LOSS.exec(await refusal())!;
  world.pods.sicken(replica, 'crash loop');
  await expect(story.ship({ acceptDataLoss: [loss] })).rejects.toThrow(`add '${loss}.without1' to`);
  world.pods.heal(replica);
  await story.run();
  expect(ends()).toEqual([30, 30]);
});

test('a replica with half a message is restarted before it refills its master, and then gets every later one', async () => {
  const { story, world, master, replica, ends } = await filled({});
  story.fill('mq-0', 1, 30);
  const { uid } = world.pods.servers.get(replica)!;
  world.volumes.lose(master);
  expect(world.pods.servers.get(replica)!.broker!.hasHalfAMessage).toBe(true);
  await story.run();
  expect(world.pods.servers.get(replica)!.uid).not.toBe(uid);
  story.fill('mq-0', 7, 30);
  expect(ends()).toEqual([38, 38]);
});

test('an outdated broker is not replaced in the middle of crash recovery', async () => {
  const { story, world, replica } = await filled({});
  world.pods.sicken(replica, 'crash loop');
  const pod = world.api.peek('Pod', replica);
  const recovering = { name: 'broker', restartCount: 1, started: false, state: { running: {} } };
  world.api.put({ ...pod, status: { ...pod.status, containerStatuses: [recovering] } });
  world.apply(story.declare({ brokerTemplate: 1 }));
  story.pass(10 * 60_000);
  expect(await story.plan()).not.toContainEqual(expect.stringContaining('which is broken'));
  story.pass(30 * 60_000);
  expect(await story.plan()).toContainEqual(expect.stringContaining(`replace ${replica}, which is broken`));
});
