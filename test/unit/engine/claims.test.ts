import { Size } from 'cdk8s';
import { RocketMQClusterProps, StorageProps } from '../../../lib';
import { ACK, DiskClass, Disks, EKS } from '../../simulation/world/platforms/disks';
import { SimulatedCluster } from '../support/cluster';

const CLAIM = 'broker-storage-mq-0-master-0';
const LONG_RUN = { timeoutMs: 3e6 };

function on(cloud: ConstructorParameters<typeof Disks>[1]) {
  const cluster = new SimulatedCluster();
  cluster.stepMs = 5000;
  cluster.world.platforms.push(new Disks(cluster.world, cloud));
  return cluster;
}

const lone = (storage: StorageProps): RocketMQClusterProps => ({
  nameService: { size: 1 },
  brokers: { size: 1, replicaPerGroup: 0, storage },
});
const sized = (gibibytes: number) => lone({ size: Size.gibibytes(gibibytes) });
const capacityIn = ({ api }: SimulatedCluster) => api.peek('PersistentVolumeClaim', CLAIM).status.capacity.storage;

async function running(diskClass: DiskClass = {}, storage: StorageProps = {}) {
  const cluster = on({ classes: { disk: diskClass }, defaultClass: 'disk' });
  await cluster.deploy(lone(storage));
  return cluster;
}

async function refusalsOf(cluster: SimulatedCluster, props: RocketMQClusterProps) {
  cluster.declare(props);
  return (await cluster.look()).plan.refusals;
}

describe('a growth', () => {
  test('is waited for', async () => {
    const cluster = await running();
    await cluster.deploy(sized(200));
    expect(capacityIn(cluster)).toBe('200Gi');
  });

  test('that the driver turns away fails the run, and a size between the two mends it', async () => {
    const cluster = await running({ most: '16Ti' });
    await expect(cluster.deploy(sized(200_000))).rejects.toThrow(
      `claim ${CLAIM} has 100Gi, and has not grown to 200000Gi: a volume has at most 16Ti; mend that, or set`,
    );
    expect(await refusalsOf(cluster, sized(100))).toEqual([expect.stringMatching(/raise storage.size above 100Gi$/)]);
    expect(() => cluster.apply(cluster.declare(sized(100)))).toThrow('less than status.capacity');

    expect(await refusalsOf(cluster, sized(200))).toEqual([]);
    expect(await cluster.plan()).toContainEqual(expect.stringContaining(`~ claim ${CLAIM}: 200000Gi → 200Gi`));
    await cluster.deploy(sized(200));
    expect(capacityIn(cluster)).toBe('200Gi');
  });

  test('that needs a new mount says so, and holds no roll back', async () => {
    const cluster = await running({ grows: 'at the next mount' });
    cluster.apply(cluster.declare(sized(200)));
    await expect(cluster.converge(LONG_RUN)).rejects.toThrow('grows only when it is mounted again');
    await cluster.deploy({ ...sized(200), version: '5.5.1' });
    expect(capacityIn(cluster)).toBe('200Gi');
  });

  test('that no driver takes up is noted, and no later run waits for it', async () => {
    const cluster = await running({ grows: 'never' });
    const { plan } = await cluster.deploy(sized(200));
    expect(plan.notes).toContainEqual(expect.stringContaining('has not grown to 200Gi: no driver has taken that up'));
    const before = cluster.world.now;
    await cluster.converge();
    expect(cluster.world.now).toBe(before);
  });
});

describe('a bound claim', () => {
  const selector = { matchLabels: { disk: 'fast' } };
  const source = { apiGroup: 'snapshot.storage.k8s.io', kind: 'VolumeSnapshot', name: 'monday' };

  test.each<[StorageProps['claimSpec'], string]>([
    [
      { accessModes: ['ReadWriteOncePod'] },
      'the accessModes ["ReadWriteOnce"], which cannot change to ["ReadWriteOncePod"]',
    ],
    [{ selector }, 'has no selector, which cannot change to {"matchLabels":{"disk":"fast"}}'],
    [{ volumeName: 'other' }, 'which cannot change to other'],
    [{ dataSource: source }, 'has no dataSource'],
    [{ dataSourceRef: source }, 'has no dataSourceRef'],
    [{ storageClassName: '' }, 'has the class disk, which cannot change to ""'],
  ])('is refused %j before Kubernetes turns that away', async (claimSpec, reason) => {
    const cluster = await running();
    expect(await refusalsOf(cluster, lone({ claimSpec }))).toEqual([expect.stringContaining(reason)]);
    expect(() => cluster.apply(cluster.declare(lone({ claimSpec })))).toThrow('spec is immutable');
  });

  test('cannot lose a field that was declared', async () => {
    const cluster = await running({}, { claimSpec: { selector, volumeMode: 'Filesystem' } });
    expect(await refusalsOf(cluster, lone({ claimSpec: { selector } }))).toEqual([]);
    expect(await refusalsOf(cluster, lone({}))).toEqual([expect.stringContaining('which cannot be left out now')]);
  });

  test('may be declared as the API server has completed it', async () => {
    const dataSource = { kind: 'PersistentVolumeClaim', name: 'old' };
    const cluster = await running({}, { claimSpec: { dataSource } });
    const live = cluster.api.peek('PersistentVolumeClaim', CLAIM);
    const stored = { ...dataSource, apiGroup: null };
    cluster.api.put({ ...live, spec: { ...live.spec, dataSource: stored, dataSourceRef: stored } });
    const claimSpec = { dataSource, volumeName: live.spec.volumeName, storageClassName: 'disk', selector: {} };
    expect(await refusalsOf(cluster, lone({ claimSpec }))).toEqual([]);
  });
});

describe('a first start that finds no disks', () => {
  const withStorage = (brokers: StorageProps, controllers: StorageProps): RocketMQClusterProps => ({
    nameService: { size: 1 },
    controllers: { storage: controllers },
    brokers: { size: 1, storage: brokers },
  });

  async function followCureForControllers(cluster: SimulatedCluster, props: RocketMQClusterProps) {
    expect(await refusalsOf(cluster, props)).toEqual([
      expect.stringContaining('run kubectl delete statefulset,pvc -l cdk8s-rocketmq/workload=mq-controller'),
    ]);
    for (const kind of ['StatefulSet', 'PersistentVolumeClaim'])
      for (const { metadata } of await cluster.api.list(kind, {
        labelSelector: 'cdk8s-rocketmq/workload=mq-controller',
      }))
        cluster.api.drop(kind, metadata.name);
    cluster.pass(5000);
    await cluster.deploy(props);
  }

  test('on EKS, which has no default class, is mended by naming one', async () => {
    const cluster = on(EKS);
    const failure = await cluster.deploy(withStorage({}, {})).catch(String);
    expect(failure).toMatch(
      /mq-0-0-0 cannot start: its claim broker-storage-mq-0-0-0 has no volume: .*; name a class in storage.storageClassName\n +its claim's event FailedBinding/,
    );
    expect(failure).toContain('group mq-0 cannot start until its claims have volumes');
    expect(failure).not.toMatch(/no node fits|give it up/);
    const gp2 = { storageClassName: 'gp2' };
    await followCureForControllers(cluster, withStorage(gp2, gp2));
  });

  test('on ACK, whose disks have 20 GiB at least, is mended by a size for the controllers', async () => {
    const cluster = on(ACK);
    await expect(cluster.deploy(withStorage({}, {}))).rejects.toThrow(
      /mq-controller-0 cannot start: its claim controller-storage-mq-controller-0 has no volume: .*less than 20Gi/,
    );
    await followCureForControllers(cluster, withStorage({}, { size: Size.gibibytes(20) }));
  });

  test.each<[StorageProps, StorageProps]>([
    [{ storageClassName: 'mistyped' }, { storageClassName: 'alicloud-disk-essd' }],
    [{ size: Size.gibibytes(10) }, { size: Size.gibibytes(20) }],
  ])('with %j is mended by deleting the claim, which has no volume', async (wrong, right) => {
    const cluster = on(ACK);
    await expect(cluster.deploy(lone(wrong))).rejects.toThrow('cannot start');
    expect(await refusalsOf(cluster, lone(right))).toEqual([
      expect.stringContaining(`kubectl delete pvc ${CLAIM} and`),
    ]);
    cluster.api.drop('PersistentVolumeClaim', CLAIM);
    await cluster.deploy(lone(right));
  });
});
