import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Duplex } from 'node:stream';
import { serverKeys } from '../../../lib/constructs/servers/server-keys';
import { isSystemGroup, isSystemTopic } from '../../../lib/model/entries/system-entries';
import { Connection } from '../../../lib/remoting/connection';
import { exercise, Servers } from '../../replies/exercise';
import { PLAIN_WIRE } from '../../simulation/first-start';
import { Connection as SimulatedConnection } from '../../simulation/world/connection';
import { MessageStore } from '../../simulation/world/store';
import { World } from '../../simulation/world/world';
import { captureWarnings, find, parseProperties, synth } from '../support/charts';

function replay(version: string) {
  const recording: Record<string, string[]> = JSON.parse(
    readFileSync(join(__dirname, `../../replies/${version}.json`), 'utf8'),
  );
  const server = (replies: string[]) =>
    new Duplex({
      read: () => undefined,
      write(_request, _encoding, done) {
        this.push(Buffer.from(replies.shift()!, 'latin1'));
        done();
      },
    });
  return exercise(
    Object.fromEntries(
      Object.entries(recording).map(([role, replies]) => [role, new Connection(role, () => server(replies))]),
    ) as Servers,
  );
}

captureWarnings();

describe.each(['5.5.0', '5.3.3'])('replies recorded from RocketMQ %s', (version) => {
  let seen: Awaited<ReturnType<typeof exercise>>;
  beforeAll(async () => void (seen = await replay(version)));

  test('the name server, the controller and the master agree on the group', () => {
    const master = `${seen.config.get('brokerIP1')}:10911`;
    expect(seen.registrations).toContainEqual({ cluster: 'mq', group: 'mq-0', brokerId: 0, address: master });
    expect(seen.registrations).toHaveLength(2);
    expect(seen.isLeader).toBe(true);
    expect([...seen.syncStateSets.keys()]).toEqual(['mq-0']);
    expect(seen.syncStateSets.get('mq-0')).toMatchObject({
      masterAddress: master,
      masterBrokerId: 1,
      masterEpoch: 1,
      syncStateSetEpoch: 2,
      inSyncReplicas: [{}, {}],
      notInSyncReplicas: [],
    });
    expect(seen.replicas).toEqual({ connected: 1, inSync: 1 });
    expect(seen.runtime).toMatchObject({
      version,
      commitLogMinOffset: 0n,
      commitLogMaxOffset: 0n,
      timedMessages: 0,
      undispatchedBytes: 0,
    });
  });

  test('what was written reads back, a 64-bit offset included', () => {
    expect(seen.topics.get('later')).toMatchObject({ readQueueNums: 2, attributes: { 'message.type': 'DELAY' } });
    expect(seen.groups.get('billing')).toMatchObject({ retryMaxTimes: 7 });
    expect(seen.offsets).toContainEqual({ topic: 'later', group: 'billing', queue: 1, offset: 1152921504606846977n });
    expect(seen.config.get('fileReservedTime')).toBe('5');
    expect(seen.refusal).toMatchObject({ code: 17, server: 'master' });
  });

  test('users, ACL entries, attributes and queues behave as the planner expects', () => {
    expect(seen.account).toEqual({
      user: { username: 'app', password: 'second', userType: 'Normal', userStatus: 'enable' },
      acl: [
        {
          policyType: 'Custom',
          resource: 'Topic:a*',
          actions: ['Pub', 'Sub'],
          sourceIps: ['10.0.0.0/8'],
          decision: 'Deny',
        },
      ],
    });
    expect(seen.unset?.attributes).toEqual({});
    expect(Object.fromEntries(seen.queues)).toEqual({
      0: { minOffset: 0n, maxOffset: 0n, lastUpdateTimestamp: 0 },
      1: expect.anything(),
    });
    expect([seen.noQueues.size, seen.timers.size, seen.delayOffsets.size, seen.hasConsumers]).toEqual([0, 0, 0, false]);
  });

  test('all else on a new broker is a system entry', () => {
    expect([...seen.topics.keys()].filter((name) => !isSystemTopic(name, 'mq', new Set(['mq-0'])))).toEqual(['later']);
    expect([...seen.groups.keys()].filter((name) => !isSystemGroup(name))).toEqual(['billing']);
  });

  test('every live setting is known, and reads back as it was written', () => {
    const recorded = {
      fileReservedTime: 5,
      timerWheelEnable: false,
      transactionCheckInterval: 30_000,
      transactionCheckMax: 15,
    };
    const live = parseProperties(find(synth({ brokers: { config: recorded } }), 'ConfigMap', 'mq-0').data['live.conf']);
    // The recorded brokers had other values for these.
    const copies = { allAckInSyncStateSet: 'true', inSyncReplicas: '1', minInSyncReplicas: '1' };
    expect(Object.fromEntries(seen.config)).toMatchObject({
      ...live,
      ...copies,
      enableRetryTopicV2: 'false',
      timerEnableRetryUntilSuccess: 'false',
    });
    expect([...serverKeys('broker').keys()]).toEqual(expect.arrayContaining(Object.keys(live)));
  });

  test('a simulated broker answers in the same shapes', async () => {
    const world = new World({ startMs: 0, stopMs: 0, catchUpMs: 0 });
    const broker = world.group('mq-0', false).start('pod', version, new Map(), new MessageStore());
    const simulated = new SimulatedConnection(broker, world, PLAIN_WIRE, () => []);
    broker.store.putTopics(seen.offsets.map(({ topic }) => ({ topicName: topic })));
    await simulated.putGroups(seen.offsets.map(({ group }) => ({ groupName: group })));
    await simulated.putTopics([seen.topics.get('later')]);
    expect(await simulated.queues('later')).toEqual(seen.queues);
    await simulated.setOffsets(seen.offsets);
    expect((await simulated.topics()).topics.get('later')).toEqual(seen.topics.get('later'));
    expect(await simulated.offsets()).toEqual(seen.offsets);
    expect(Object.keys(await simulated.runtimeInfo()).sort()).toEqual(Object.keys(seen.runtime).sort());
  });
});
