import { RocketMQClusterProps } from '../../../lib';
import { reportOn } from '../../../lib/admin/report';
import { renderStatus } from '../../../lib/cli/output/status-table';
import { SyncStateSetFollower } from '../../../lib/engine/act/follow-sync-state-sets';
import { observeServing } from '../../../lib/engine/round';
import { KubeError } from '../../../lib/kubernetes/http';
import { ZONE_KEY } from '../../../lib/model/servers/scheduling';
import { ZonalNode, Zones } from '../../simulation/world/platforms/zones';
import { SimulatedCluster } from '../support/cluster';

const zones = ['a', 'b', 'c'];
const CONTROLLERS = ['mq-controller-0', 'mq-controller-1', 'mq-controller-2'];
const ONE_GROUP = { brokers: { size: 1 } };
const addTopic = (mq) => mq.addTopic('orders');

class ZonalCluster extends SimulatedCluster {
  readonly cloud: Zones;

  constructor(nodes: ZonalNode[] = zones.flatMap((zone) => [1, 2, 3].map((n) => ({ name: `${zone}${n}`, zone })))) {
    super();
    this.world.platforms.push((this.cloud = new Zones(this.world, nodes)));
    this.stepMs = 5000;
  }

  /** With no hard rule, every pod and every disk is then on the first node. */
  static async running(props: RocketMQClusterProps = ONE_GROUP, nodes?: ZonalNode[]) {
    const cluster = new ZonalCluster(nodes);
    await cluster.deploy(props, addTopic);
    return cluster;
  }

  zonesOf(...pods: string[]) {
    return pods.map((pod) => this.cloud.zoneOf(pod) ?? '-').join('');
  }

  uidsOf(...pods: string[]) {
    return pods.map((pod) => this.api.peek('Pod', pod).metadata.uid);
  }

  /** Gives the error that the run ends with, or ''. */
  run() {
    return this.converge({ timeoutMs: 3e6 }).then(
      () => '',
      (error) => error.message as string,
    );
  }

  ship(props: RocketMQClusterProps) {
    this.apply(this.declare(props, addTopic));
    return this.run();
  }

  /** Runs the commands in a text, and gives the claims that they name. */
  follow(text: string) {
    const claims = [...text.matchAll(/kubectl -n ns delete pvc (\S+) --wait=false/g)].map(([, name]) => name);
    for (const name of claims) {
      const claim = this.api.peek('PersistentVolumeClaim', name);
      const deletionTimestamp = new Date(this.world.now).toISOString();
      this.api.put({ ...claim, metadata: { ...claim.metadata, deletionTimestamp } });
    }
    return claims.map((name) => name.replace(/^\w+-storage-/, '')).sort();
  }

  async status() {
    return JSON.stringify(renderStatus(await reportOn(this.client, this.desired)));
  }
}

describe('a new cluster', () => {
  test('waits for a zone that is full, and ends with its servers and its masters apart', async () => {
    const cluster = new ZonalCluster();
    const inA = cluster.cloud.nodes.filter(({ zone }) => zone === 'a');
    for (const node of inA) node.isFull = true;
    expect(await cluster.ship({ zones })).toContain('no node fits');
    expect(cluster.zonesOf(...CONTROLLERS)).toBe('bc-');
    for (const node of inA) node.isFull = false;
    expect(await cluster.run()).toBe('');
    expect(cluster.zonesOf(...CONTROLLERS, 'mq-0-0-0', 'mq-0-1-0', 'mq-1-0-0', 'mq-1-1-0')).toBe('bcaabbc');
    expect(new Set(['mq-0', 'mq-1'].map((group) => cluster.zonesOf(cluster.masterOf(group).pod))).size).toBe(2);
    expect(await cluster.status()).not.toContain('the loss of');
  });

  test('with no zones, status names what one zone and one node would take', async () => {
    const cluster = await ZonalCluster.running();
    const takes = "would take all of group mq-0, the controllers' quorum, every name server";
    for (const place of ['zone a', 'node a1'])
      expect(await cluster.status()).toContain(`the loss of ${place} ${takes}`);
    const { nameServers, controllers, brokers } = await reportOn(cluster.client, cluster.desired);
    expect([...nameServers, ...controllers, ...brokers].map(({ zone }) => zone).join('')).toBe('aaaaaaaa');
  });
});

describe('a rule that the disks do not meet', () => {
  test.each([
    ['CONTROLLER', ['mq-0-1-0', 'mq-1-0-0', 'mq-1-1-0', 'mq-controller-1', 'mq-controller-2']],
    ['STATIC', ['mq-0-replica-1-0', 'mq-1-master-0', 'mq-1-replica-1-0']],
  ] as const)(
    'in %s mode strands no pod, and the way that the run gives loses nothing',
    async (clusterMode, moving) => {
      const cluster = await ZonalCluster.running({ brokers: { clusterMode } });
      const { store } = cluster.masterOf('mq-1');
      for (let i = 0; i < 5; i++) store.append({ topic: 'orders', group: 'mq-1' } as never, cluster.world.now);
      const [written, before] = [store.commitLog, cluster.uidsOf(...moving)];

      const error = await cluster.ship({ zones, brokers: { clusterMode } });
      expect(error).toContain('its disk is in zone a, and it must run in c');
      expect(cluster.uidsOf(...moving)).toEqual(before);
      expect(cluster.follow(error)).toEqual(moving);
      expect(await cluster.run()).toBe('');

      expect([...cluster.cloud.stranded]).toEqual([]);
      expect(cluster.zonesOf(...moving.slice(0, 3))).toBe('bbc');
      expect(cluster.membersOf('mq-1').map((member) => member.store.commitLog)).toEqual([written, written]);
      expect(await cluster.status()).not.toContain('the loss of');
    },
  );

  test('shows in the plan before it is applied, and undoing it restarts nothing that was held', async () => {
    const cluster = await ZonalCluster.running();
    const before = cluster.uidsOf('mq-0-1-0', ...CONTROLLERS);
    cluster.declare({ ...ONE_GROUP, zones }, addTopic);
    expect(String(await cluster.plan())).toContain('delete pvc broker-storage-mq-0-1-0');
    await cluster.ship({ ...ONE_GROUP, zones });
    expect(await cluster.ship(ONE_GROUP)).toBe('');
    expect(cluster.uidsOf('mq-0-1-0', ...CONTROLLERS)).toEqual(before);
  });

  test('is found when an overlay has added it', async () => {
    const cluster = await ZonalCluster.running();
    const set = structuredClone(cluster.api.peek('StatefulSet', 'mq-0-1'));
    set.spec.template.spec.nodeSelector = { [ZONE_KEY]: 'c' };
    cluster.api.put({ ...set, status: { updateRevision: 'edited' } });
    expect(await cluster.run()).toContain('mq-0-1-0 is not restarted, since it might never run again');
    expect([...cluster.cloud.stranded]).toEqual([]);
  });

  test("spread: 'REQUIRED' holds the servers that share a node", async () => {
    const cluster = await ZonalCluster.running();
    const error = await cluster.ship({ ...ONE_GROUP, spread: 'REQUIRED' });
    expect(error).toContain('it shares node a1 with mq-0-0-0, where only 1 may run');
    expect(cluster.follow(error)).toEqual(['mq-0-1-0', 'mq-controller-1', 'mq-controller-2']);
    expect(await cluster.run()).toBe('');
    expect(await cluster.status()).not.toContain('the loss of node');
  });

  test('a lone broker and a lone controller are never told to give up their disks', async () => {
    const lone = await ZonalCluster.running({ brokers: { replicaPerGroup: 0 } });
    const error = await lone.ship({ zones, brokers: { replicaPerGroup: 0 } });
    expect(error).toContain('it has the only copy, so add a group and remove this one');
    const quorum = await ZonalCluster.running({ ...ONE_GROUP, controllers: { size: 1 } });
    const ofQuorum = await quorum.ship({ ...ONE_GROUP, controllers: { size: 1, zones: ['b'] } });
    expect(ofQuorum).toContain("it has the only copy of the controllers' records");
    expect(error + ofQuorum).not.toContain('delete pvc');
  });

  test('on nodes with no zone, not even a name server is restarted', async () => {
    const cluster = await ZonalCluster.running(ONE_GROUP, [{ name: 'plain' }]);
    const pods = [...cluster.pods.servers.keys()];
    const before = cluster.uidsOf(...pods);
    expect(await cluster.ship({ ...ONE_GROUP, zones })).toContain(`its node plain has no label ${ZONE_KEY}`);
    expect(cluster.uidsOf(...pods)).toEqual(before);
  });

  test('an engine that may not read zones holds a new rule, and rolls under an old one', async () => {
    const [plain, zonal] = [await ZonalCluster.running(), await ZonalCluster.running({ ...ONE_GROUP, zones })];
    for (const { client } of [plain, zonal]) {
      const list = client.api.list.bind(client.api);
      client.api.list = (kind, selection) =>
        kind === 'EndpointSlice' ? Promise.reject(new KubeError('forbidden', 403)) : list(kind, selection);
    }
    expect(await plain.ship({ ...ONE_GROUP, zones })).toContain('needs the right to list them');
    expect([...plain.cloud.stranded]).toEqual([]);
    expect(await zonal.ship({ ...ONE_GROUP, zones, logLevel: 'WARN' })).toBe('');
  });

  test('a member that is evicted into it is told to take a new disk only while another member serves', async () => {
    const cluster = await ZonalCluster.running();
    const objects = cluster.declare({ brokers: { size: 1, zones: ['b', 'c'] } }, addTopic);
    cluster.apply(objects);
    const evict = async (pod: string) => {
      cluster.pods.kill(pod);
      await cluster.run();
      return (await cluster.look()).plan.notes.join('\n');
    };
    expect(await evict('mq-0-1-0')).toContain(
      'give it a new disk with kubectl -n ns delete pvc broker-storage-mq-0-1-0',
    );
    const notes = await evict('mq-0-0-0');
    expect(notes).toContain('keep its claim, which may have the only copy');
    expect(notes).not.toContain('delete pvc');
    expect(await cluster.ship(ONE_GROUP)).toBe('');
    expect(cluster.zonesOf('mq-0-0-0', 'mq-0-1-0')).toBe('aa');
  });
});

test('another zone takes the place of one that has gone for good, by the commands in the notes', async () => {
  const nodes: ZonalNode[] = [...zones, 'd'].map((zone) => ({ name: zone, zone }));
  const cluster = await ZonalCluster.running({ zones }, nodes);
  const lost = [...cluster.pods.servers.keys()].filter((pod) => cluster.zonesOf(pod) === 'b');
  nodes.splice(1, 1);
  for (const pod of lost) cluster.pods.kill(pod);
  await cluster.run();

  let error = await cluster.ship({ zones: ['a', 'd', 'c'] });
  const replaced: string[] = [];
  for (let turn = 0; error && turn < lost.length; turn++) {
    replaced.push(...cluster.follow((await cluster.look()).plan.notes.join('\n')));
    error = await cluster.run();
  }
  expect([error, replaced.sort()]).toEqual(['', ['mq-0-1-0', 'mq-1-0-0', 'mq-controller-1']]);
  expect(cluster.zonesOf(...lost)).toBe('dddd');
});

describe('when a zone falls silent', () => {
  /** Takes out a member of mq-0 and the controllers' leader, whose calls then never end. */
  function cutPower(cluster: ZonalCluster) {
    const { client, world } = cluster;
    const [leader, controller] = [world.leader!, client.controller.bind(client)];
    client.controller = (pod) =>
      pod.metadata.name === leader ? ({ syncStateSets: () => new Promise(() => undefined) } as never) : controller(pod);
    for (const pod of [leader, 'mq-0-0-0']) cluster.pods.sicken(pod, 'dead node');
    cluster.pass(15_000);
  }
  const copiesNeeded = (cluster: ZonalCluster) => cluster.masterOf('mq-0').settings.get('minInSyncReplicas');

  test('the standby finds the new leader while the old one keeps it waiting', async () => {
    const cluster = await ZonalCluster.running({ ...ONE_GROUP, zones });
    const follower = new SyncStateSetFollower(cluster.client, () => undefined);
    follower.learn((await observeServing(cluster.client, 'mq'))!);
    cutPower(cluster);
    void follower.follow();
    expect(copiesNeeded(cluster)).toBe('2');
    await follower.follow();
    expect(copiesNeeded(cluster)).toBe('1');
  });

  test.each(['no leader', 'the new set'])('a look that has found %s does not stop it', async (found) => {
    const cluster = await ZonalCluster.running({ ...ONE_GROUP, zones });
    const follower = new SyncStateSetFollower(cluster.client, () => undefined);
    const look = async () => follower.learn((await observeServing(cluster.client, 'mq'))!);
    await look();
    await follower.follow();
    cluster.world.electsLeader = found !== 'no leader';
    cluster.pods.sicken('mq-0-0-0', 'dead node');
    cluster.pass(15_000);
    await look();
    cluster.world.electsLeader = true;
    cluster.pass(15_000);
    for (let i = 0; i < 2; i++) await follower.follow();
    expect(copiesNeeded(cluster)).toBe('1');
  });
});
