import { setTimeout as sleep } from 'node:timers/promises';
import { clientAddress, lab, ON_WORKERS, podsOn } from '../harness/accidents';
import { logInAsAdmin, soft, underLedger } from '../harness/checks';
import { eventually, labTest } from '../harness/shell';
import { MINUTES, Site } from '../harness/site';
import { small } from '../harness/small';
import { fill, onlyIn, withZones, workerIn, ZONES, zonesOfPods } from '../harness/zones';

/** The zone that has a member of each of two groups. */
const MIDDLE = 'zone-b';

async function statusOf(site: Site) {
  return JSON.parse((await site.cli('status', ['--json'])).stdout).clusters[0];
}

const zonesOf = async (site: Site, role: string) => Object.values(await zonesOfPods(site, role)).sort();

/** Puts one master, the controllers' leader and the reconciler in the middle zone. */
async function gatherInTheMiddle(site: Site) {
  for (const [role, zone] of [
    ['standby', 'zone-c'],
    ['reconciler', MIDDLE],
  ]) {
    if ((await zonesOf(site, role)).join() === zone) continue;
    await onlyIn(zone, async () => {
      await site.kubectl('delete', 'pod', '-l', `cdk8s-rocketmq/role=${role}`);
      await eventually(`the ${role} to move`, 60, async () => expect(await zonesOf(site, role)).toEqual([zone]));
    });
  }
  for (;;) {
    await site.healthy(420);
    const { controllers, brokers } = await statusOf(site);
    const masters = brokers.filter(({ role }) => role === 'master');
    const leader = controllers.find((one) => one.leader);
    const misplaced = masters.some(({ zone }) => zone === MIDDLE) ? leader.zone !== MIDDLE && leader : masters[0];
    if (!misplaced) return;
    site.note('replacing', misplaced.pod);
    await site.kubectl('delete', 'pod', misplaced.pod, '--grace-period=1');
  }
}

/** Notes what the servers that were left have logged about the failover, to show where its time went. */
async function noteFailover(site: Site, since: Date) {
  const steps = /change role to|ChangeRoleTo|PARSE_VOTE|change to master|expired|syncStateSet changed|copies/i;
  const pods = await zonesOfPods(site, 'controller', 'broker', 'standby');
  for (const pod of Object.keys(pods).filter((name) => pods[name] !== MIDDLE)) {
    const log = await site.kubectl('logs', pod, `--since-time=${since.toISOString()}`);
    const lines = log.split('\n').filter((line) => steps.test(line));
    for (const line of lines.slice(0, 12)) site.note(pod, line.slice(0, 260));
  }
}

/** Takes the middle zone away under two clients, one of them behind the proxy, and brings it back once they are done. */
async function cutPower(site: Site, what: string) {
  site.note('gathered', await podsOn(site, workerIn(MIDDLE)));
  const login = await logInAsAdmin(site, 'mq');
  const proxy = `mq-proxy.${site.namespace}.svc.cluster.local:8080`;
  const proxied = await site.tools.ledger(proxy, 'proxied', 'proxied', { ...login, LEDGER_NO_REPLAY: '1' });
  const cut = async () => {
    await sleep(20_000);
    const since = new Date();
    site.note('power cut', since);
    await lab('kill', workerIn(MIDDLE));
    await sleep(70_000);
    await noteFailover(site, since);
  };
  const direct = await underLedger(site, clientAddress(site), `a zone loses power, ${what}`, cut, login);
  soft(site, direct.longestGapMs).toBeLessThan(15_000);
  expect((await proxied.finish('the same, through the proxy')).lost).toBe(0);

  await lab('workers');
  site.note('power is back');
  await site.healthy(360);
  site.note('whole again');
}

labTest(
  'a cluster that is made while one zone is full ends up in three, and sends go on when one loses power',
  () =>
    withZones('zones', async (site, storageClassName) => {
      await fill(site, 'zone-a');
      const storage = { storageClassName };
      const objects = site.synth((chart) => {
        const mq = small(chart, 'mq', {
          ...ON_WORKERS,
          zones: ZONES,
          spread: 'REQUIRED',
          auth: true,
          proxy: { size: 2 },
          nameService: { size: 3 },
          controllers: { storage },
          brokers: { size: 2, replicaPerGroup: 1, clusterMode: 'CONTROLLER', storage },
        });
        for (const topic of ['ledger', 'proxied']) mq.addTopic(topic, { queues: 4 });
      });
      await site.applyObjects(objects);
      await site.tools.start();
      await eventually('the servers that have room', 240, async () => {
        expect(await zonesOf(site, 'controller')).toEqual(['none', 'zone-b', 'zone-c']);
        expect(await zonesOf(site, 'name-server')).toEqual(['none', 'zone-b', 'zone-c']);
        expect(await zonesOf(site, 'broker')).toEqual(['none', 'zone-b', 'zone-b', 'zone-c']);
      });
      await sleep(60_000);
      site.note('while zone-a is full', await zonesOfPods(site, 'controller', 'name-server', 'broker'));
      await site.kubectl('delete', 'pod', 'filler');
      await site.rollout('mq');

      expect([await zonesOf(site, 'controller'), await zonesOf(site, 'name-server')]).toEqual([ZONES, ZONES]);
      const members = { 'mq-0-0-0': 'zone-a', 'mq-0-1-0': 'zone-b', 'mq-1-0-0': 'zone-b', 'mq-1-1-0': 'zone-c' };
      expect(await zonesOfPods(site, 'broker')).toEqual(members);
      const { brokers, singlePoints } = await statusOf(site);
      soft(site, Object.fromEntries(brokers.map(({ pod, zone }) => [pod, zone]))).toEqual(members);
      soft(site, singlePoints).toEqual([]);
      soft(site, new Set(brokers.filter(({ role }) => role === 'master').map(({ zone }) => zone)).size).toBe(2);
      soft(site, await zonesOf(site, 'standby')).not.toEqual(await zonesOf(site, 'reconciler'));
      site.note('spread', (await site.cli('status')).output);

      await gatherInTheMiddle(site);
      await cutPower(site, 'with a master, the leader and the reconciler');
      // The other zones have those now, and a leader that stays must find the controller that comes back.
      await cutPower(site, 'with both replicas');
    }),
  40 * MINUTES,
);

labTest(
  'zones is added to a cluster whose disks are all in one: nothing is stranded, and the plan leads to three zones',
  () =>
    withZones('add-zones', async (site, storageClassName) => {
      const storage = { storageClassName };
      const cluster = (zones?: string[]) => (chart) =>
        small(chart, 'mq', {
          ...ON_WORKERS,
          zones,
          controllers: { storage },
          brokers: { replicaPerGroup: 1, clusterMode: 'CONTROLLER', storage },
        }).addTopic('ledger', { queues: 4 });
      await onlyIn('zone-a', () => Promise.all([site.deploy('mq', cluster()), site.tools.start()]));
      const crowded = (await site.cli('status')).output;
      site.note('crowded', crowded);
      soft(site, crowded).toContain("the loss of zone zone-a would take all of group mq-0, the controllers' quorum");

      const held = async () => [await site.incarnations('controller'), (await site.incarnations('broker'))['mq-0-1-0']];
      await underLedger(site, clientAddress(site), 'zones is added, and three disks are replaced', async () => {
        const before = await held();
        const objects = site.synth(cluster(ZONES));
        const preview = (await site.cli('plan')).output;
        soft(site, preview).toContain('its disk is in zone zone-a, and it must run in zone-b');

        const [nameServer] = Object.values(await site.incarnations('name-server'));
        await site.applyObjects(objects);
        await eventually('the name server, which has no disk, to be restarted', 240, async () => {
          expect(Object.values(await site.incarnations('name-server'))).not.toContain(nameServer);
          await site.kubectl('wait', '--for=condition=Ready', 'pod/mq-namesrv-0', '--timeout=5s');
        });
        await sleep(30_000);
        expect(await held()).toEqual(before);

        const plan = (await site.cli('plan')).output;
        site.note('the plan', plan);
        const claims = [...new Set([...plan.matchAll(/delete pvc (\S+) --wait=false/g)].map(([, claim]) => claim))];
        expect(claims.sort()).toEqual([
          'broker-storage-mq-0-1-0',
          'controller-storage-mq-controller-1',
          'controller-storage-mq-controller-2',
        ]);
        await site.kubectl('delete', 'pvc', ...claims, '--wait=false');
        await site.healthy(720);
      });

      expect(await zonesOf(site, 'controller')).toEqual(ZONES);
      expect(await zonesOfPods(site, 'broker')).toEqual({ 'mq-0-0-0': 'zone-a', 'mq-0-1-0': 'zone-b' });
      expect((await statusOf(site)).singlePoints).toEqual([]);
      const { items } = await site.get('events', '--field-selector', 'reason=FailedScheduling');
      expect(items.map(({ message }) => message).join('\n')).not.toMatch(/volume node affinity|Volume's node affinity/);
    }),
  40 * MINUTES,
);
