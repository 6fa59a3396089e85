/** The lab has no CSI driver. So the claims name a VolumeSnapshot that does not exist, and bind to copies of a frozen store. */
import { Chart } from 'cdk8s';
import { RocketMQClusterProps } from 'cdk8s-rocketmq';
import { expectSameLog, masterOf, segmentsOf, SMALL_SEGMENTS } from '../harness/accidents';
import { consumerOffsets, messagesByGroup } from '../harness/checks';
import { frozenCopyOf, makeFreezable, provideVolumes } from '../harness/copies';
import { labTest } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';
import { Stack } from '../harness/stack';

type Mode = 'STATIC' | 'CONTROLLER';
type Backup = Awaited<ReturnType<typeof backUp>>;
const MEMBERS = { STATIC: ['mq-0-master-0', 'mq-0-replica-1-0'], CONTROLLER: ['mq-0-0-0', 'mq-0-1-0'] };
const QUEUES = 4;
/** The probe numbers each batch from 0, and counts different bodies. So this is the size of the longest batch. */
const DIFFERENT_BODIES = '1600';

const chartOf = (clusterMode: Mode, props: RocketMQClusterProps) => (chart: Chart) => {
  const brokers = { replicaPerGroup: 1, clusterMode, config: SMALL_SEGMENTS };
  const mq = small(chart, 'mq', { auth: clusterMode === 'CONTROLLER', controllers: { size: 1 }, brokers, ...props });
  mq.addTopic('ledger', { queues: QUEUES });
  for (const group of ['early', 'late', 'audit']) mq.addConsumerGroup(group);
  makeFreezable(mq);
};

async function probeOf(site: Site, mode: Mode) {
  const password = mode === 'CONTROLLER' && (await site.password('mq-user-admin'));
  if (password) await site.tools.login('admin', password);
  const env: Record<string, string> = password ? { PROBE_USER: 'admin', PROBE_PASSWORD: password } : {};
  return (...args: string[]) => site.tools.probe([site.nameServer('mq'), ...args], env);
}

const offsetsOf = async (site: Site, group: string) =>
  Object.values(await consumerOffsets(site, 'mq', group, 'ledger'));
const spread = (messages: number) => Array(QUEUES).fill(messages / QUEUES);

/** The copy has 2,000 messages, of which `early` has read 400. The offsets of `late` are from 200 messages later. */
async function backUp(site: Site, mode: Mode) {
  await site.create();
  await Promise.all([site.deploy('mq', chartOf(mode, {})), site.tools.start()]);
  const probe = await probeOf(site, mode);
  await probe('send', 'ledger', '400');
  await probe('read', 'ledger', 'early', '400');
  await probe('send', 'ledger', '1600');
  const master = await masterOf(site);
  const [log, copy] = [await segmentsOf(site, master), await frozenCopyOf(site, master)];
  expect(log.length).toBeGreaterThan(0);
  await site.healthy();
  await probe('send', 'ledger', '200');
  await probe('read', 'ledger', 'late', DIFFERENT_BODIES);
  const read = 'cd /data && echo store/*/config/consumerOffset.json && cat "$STORE/config/consumerOffset.json"';
  const [path, ...lines] = (await site.kubectl('exec', master, '--', 'bash', '-c', read)).split('\n');
  expect(lines.join('')).toMatch(/"ledger@late":\s*\{\s*"?0"?:550/);
  return { log, copy, files: { [path]: lines.join('\n') } };
}

for (const [mode, route] of [
  ['STATIC', 'Pulumi'],
  ['CONTROLLER', 'GitOps'],
] as const) {
  const restore = async (site: Site, { log, copy, files }: Backup) => {
    const stack = route === 'Pulumi' ? await Stack.of(site) : undefined;
    const ship = async (props: RocketMQClusterProps) => {
      if (!stack) return site.deploy('mq', chartOf(mode, props));
      site.synth(chartOf(mode, props));
      await stack.up();
    };
    const claims = MEMBERS[mode].map((pod) => `broker-storage-${pod}`);
    await site.create();
    await provideVolumes(site, claims, copy, files);
    const began = Date.now();
    await Promise.all([ship({ restoreFrom: { 'mq-0': 'monday' } }), site.tools.start()]);
    site.note('restored', { seconds: Math.round((Date.now() - began) / 1000) });
    for (const claim of claims)
      expect((await site.get('pvc', claim)).spec.dataSource).toMatchObject({ kind: 'VolumeSnapshot', name: 'monday' });

    const probe = await probeOf(site, mode);
    expect(await messagesByGroup(site, 'mq', 'ledger')).toEqual({ 'mq-0': 2000 });
    expect(await offsetsOf(site, 'early')).toEqual(spread(400));
    expect(await offsetsOf(site, 'late')).toEqual(spread(2000));
    await expectSameLog(site, MEMBERS[mode], log);
    expect(await probe('read', 'ledger', 'audit', DIFFERENT_BODIES)).toEqual({ read: DIFFERENT_BODIES });
    expect(await offsetsOf(site, 'audit')).toEqual(spread(2000));
    await probe('send', 'ledger', '40');
    expect(await probe('read', 'ledger', 'late', '40')).toEqual({ read: '40' });

    const before = await site.incarnations('broker');
    await ship({});
    expect(await site.incarnations('broker')).toEqual(before);
    await site.healthy();
  };

  labTest(
    `${mode}: a group is restored in another namespace by ${route}, with offsets clamped to the copy`,
    async () => {
      let backup!: Backup;
      await withSite(`backup-${mode.toLowerCase()}`, async (site) => void (backup = await backUp(site, mode)));
      await withSite(`restore-${mode.toLowerCase()}`, (site) => restore(site, backup));
    },
    25 * MINUTES,
  );
}
