/** No restriction outlives the operation that needs it. */
import { Size } from 'cdk8s';
import { RocketMQCluster } from '../../../lib';
import { Reconciler } from '../../../lib/reconciler/reconciler';
import { ReplyError } from '../../../lib/remoting/errors';
import { SimulatedCluster } from '../support/cluster';
import {
  CHANGED,
  CRASH,
  isReadOnly,
  killWhen,
  loseQuorum,
  orders,
  refusesSends,
  running,
  STATIC,
  stoppedPods,
  takeDown,
  writableGroups,
} from './support';

async function inHandover() {
  const cluster = await running({});
  cluster.apply(cluster.declare({ brokers: CHANGED }, orders));
  await killWhen(cluster, () => refusesSends(cluster));
  cluster.writes.length = 0;
  return cluster;
}

describe('in the middle of a handover', () => {
  const bigger = { brokers: { ...CHANGED, storage: { size: Size.gibibytes(200) } } };

  test('a rejected claim opens the group at once, and is named', async () => {
    const cluster = await inHandover();
    cluster.apply(cluster.declare(bigger, orders).filter(({ kind }) => kind !== 'PersistentVolumeClaim'));
    cluster.onPass = () => expect(writableGroups(cluster)).toEqual(['mq-0', 'mq-1']);
    await expect(cluster.converge()).rejects.toThrow(/^blocked: PersistentVolumeClaim\/broker-storage-mq-0-0-0/);
    expect(stoppedPods(cluster)).toEqual([]);
  });

  test('a new reconciler whose version is half applied opens the group, and changes nothing else', async () => {
    const cluster = await inHandover();
    const next = cluster.declare({ brokers: { size: 1, config: { traceOn: false } } }, orders);
    cluster.apply(next.filter(({ metadata }) => metadata.name !== 'mq-topology'));
    const log = (line: string) => void cluster.log.push(line);
    const settings = {
      cluster: 'mq',
      hash: cluster.desired.hash,
      holder: 'new',
      log,
      signal: new AbortController().signal,
    };
    await new Reconciler(cluster.client, settings).round();
    expect(cluster.log.at(-1)).toContain('mq-topology does not match');
    expect(writableGroups(cluster)).toEqual(['mq-0', 'mq-1']);
    expect(
      cluster.writes.filter(
        (what) => !/^save ConfigMap\/mq-engine|^set (brokerPermission|minInSyncReplicas)=\d+ on mq-0/.test(what),
      ),
    ).toEqual([]);
  });

  test('a lost quorum keeps the master refusing sends until the controllers name it', async () => {
    const cluster = await inHandover();
    const restore = loseQuorum(cluster);
    await expect(cluster.converge()).rejects.toThrow('group mq-0 refuses sends: mq-0-0-0 was handing over');
    expect(writableGroups(cluster)).toEqual(['mq-1']);
    restore();
    await cluster.converge();
    expect(writableGroups(cluster)).toEqual(['mq-0', 'mq-1']);
  });

  test('an election that keeps failing ends the refusal of sends', async () => {
    const cluster = await inHandover();
    const controller = cluster.client.controller.bind(cluster.client);
    cluster.client.controller = (pod) => ({
      ...controller(pod),
      elect: () => Promise.reject(new ReplyError('c', 1002, 1, 'no')),
    });
    const started = cluster.api.time;
    cluster.onPass = () =>
      void (cluster.api.time - started > 45_000 && expect(writableGroups(cluster)).toContain('mq-0'));
    await expect(cluster.converge()).rejects.toThrow('the roll of group mq-0 is stuck at "group mq-0: hand over');
    expect(writableGroups(cluster)).toEqual(['mq-0', 'mq-1']);
  });

  test('a replica that does not catch up ends the refusal of sends', async () => {
    const cluster = await inHandover();
    const master = cluster.masterOf('mq-0');
    const started = cluster.api.time;
    master.store.commitLog++;
    cluster.onPass = () => {
      master.store.commitLog++;
      if (cluster.api.time - started > 45_000) expect(writableGroups(cluster)).toContain('mq-0');
    };
    await expect(cluster.converge()).rejects.toThrow('the roll of group mq-0 is stuck');
  });

  test('both members are told of the election, which they would not hear of at once with auth on', async () => {
    const cluster = await inHandover();
    const told = cluster.membersOf('mq-0').map(({ pod }) => jest.spyOn(cluster.connectionTo(pod), 'announceRole'));
    await cluster.converge();
    expect(told.map(({ mock }) => mock.calls.length)).toEqual([1, 1]);
  });
});

test('an engine of an older version leaves the fences of the live one alone', async () => {
  const cluster = await running({});
  const older = cluster.desired;
  cluster.apply(cluster.declare({ brokers: CHANGED }, orders));
  await killWhen(cluster, () => isReadOnly(cluster, 'mq-0'));
  cluster.desired = older;
  cluster.writes.length = 0;
  await expect(cluster.converge()).rejects.toThrow('this version is not the one that is applied');
  expect(cluster.writes).toEqual([]);
});

test('a run that times out in the middle of a roll leaves every group open', async () => {
  const cluster = await running({});
  cluster.apply(cluster.declare({ brokers: CHANGED }, orders));
  await expect(cluster.converge({ timeoutMs: 20_000 })).rejects.toThrow('not done after 20 s');
  expect([cluster.log.includes('done: fence group mq-0'), writableGroups(cluster)]).toEqual([true, ['mq-0', 'mq-1']]);
});

test('a crash in another group stops the roll, and opens the fenced one', async () => {
  const cluster = await running({});
  cluster.apply(cluster.declare({ brokers: CHANGED }, orders));
  await killWhen(cluster, () => isReadOnly(cluster, 'mq-0'));
  takeDown(cluster, 'mq-1-1-0');
  await expect(cluster.converge()).rejects.toThrow('mq-1-1-0 cannot start');
  expect([writableGroups(cluster), stoppedPods(cluster)]).toEqual([['mq-0', 'mq-1'], []]);
});

test('one of several groups that are rolled at once fails, and all of them open', async () => {
  const cluster = await running({ brokers: { size: 12 } });
  cluster.pods.failure = ({ metadata }) => (metadata.name === 'mq-2-1-0' ? CRASH : undefined);
  await expect(cluster.deploy({ brokers: { size: 12, ...CHANGED } }, orders)).rejects.toThrow('mq-2-1-0 cannot start');
  expect(writableGroups(cluster)).toHaveLength(12);
  expect(stoppedPods(cluster).filter((pod) => !/^mq-[0-3]-/.test(pod))).toEqual([]);
});

test('without a controller quorum a fenced group opens, and topics are still made', async () => {
  const cluster = await running({});
  cluster.apply(cluster.declare({ brokers: CHANGED }, orders));
  await killWhen(cluster, () => isReadOnly(cluster, 'mq-0'));
  loseQuorum(cluster);
  await expect(cluster.deploy({ brokers: CHANGED }, (mq) => [orders(mq), mq.addTopic('urgent')])).rejects.toThrow(
    'blocked: the controllers: they have no single leader',
  );
  expect([writableGroups(cluster), stoppedPods(cluster)]).toEqual([['mq-0', 'mq-1'], []]);
  expect([...cluster.stores.values()].every(({ topics }) => topics.has('urgent'))).toBe(true);
});

test.each([
  ['a topic', { brokers: { ...STATIC, ...CHANGED } }, 'DELAY'],
  ['the group', { version: '5.3.3', brokers: { ...STATIC, ...CHANGED } }, 'NORMAL'],
] as const)('a refusal of %s does not leave a synchronous pair with one copy', async (_, props, type) => {
  const pinned = (type) => (mq: RocketMQCluster) => [orders(mq), mq.addTopic('pin', { brokerGroups: ['mq-0'], type })];
  const copies = (cluster: SimulatedCluster) => cluster.masterOf('mq-0').settings.get('inSyncReplicas');
  jest.spyOn(console, 'warn').mockImplementation(() => undefined);
  const cluster = await running({ brokers: STATIC }, pinned('NORMAL'));
  cluster.apply(cluster.declare({ brokers: { ...STATIC, ...CHANGED } }, pinned('NORMAL')));
  await killWhen(cluster, () => copies(cluster) === '1');
  await expect(cluster.deploy(props, pinned(type))).rejects.toThrow('refused');
  expect([copies(cluster), writableGroups(cluster)]).toEqual(['2', ['mq-0', 'mq-1']]);
});

test('with a claim missing, brokers still get the addresses of new name servers', async () => {
  const cluster = await running({ nameService: { addressing: 'podIp' } });
  cluster.api.drop('PersistentVolumeClaim', 'broker-storage-mq-1-1-0');
  takeDown(cluster, 'mq-1-1-0', {});
  for (const i of [0, 1, 2]) cluster.pods.kill(`mq-namesrv-${i}`);
  await expect(cluster.converge()).rejects.toThrow('mq-1-1-0 cannot start');
  expect(cluster.api.peek('PersistentVolumeClaim', 'broker-storage-mq-1-1-0')).toBeDefined();
  const live = [0, 1, 2].map((i) => `${cluster.api.peek('Pod', `mq-namesrv-${i}`).status.podIP}:9876`).join(';');
  expect([...cluster.brokers.values()].map(({ settings }) => settings.get('namesrvAddr'))).toEqual([live, live, live]);
});

test('a replica that follows an old master is restarted, though a pod crashes elsewhere', async () => {
  const cluster = await running({});
  cluster.world.groups.get('mq-0')!.leadAstray(cluster.brokers.get('mq-0-1-0')!);
  takeDown(cluster, 'mq-1-1-0');
  await expect(cluster.converge()).rejects.toThrow('mq-1-1-0 cannot start');
  expect(stoppedPods(cluster)).toEqual(['mq-0-1-0']);
});
