import { setTimeout as sleep } from 'node:timers/promises';
import { breakPod, clientAddress } from '../harness/accidents';
import { soft } from '../harness/checks';
import { CUTS, whileCutOff } from '../harness/partition';
import { eventually, labTest } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';

const SERVERS = ['broker', 'controller', 'name-server'];
const RUNS: [keyof typeof CUTS, string[]][] = [
  ['dropped packets', SERVERS],
  ['resets', SERVERS],
  ['no way in', SERVERS],
  ['no way out', [...SERVERS, 'reconciler']],
  ['resets', [...SERVERS, 'reconciler']],
];

async function deploy(site: Site, size: number, replicaPerGroup: number) {
  await site.create();
  await Promise.all([
    site.tools.start(),
    site.deploy('mq', (chart) => {
      const mq = small(chart, 'mq', {
        controllers: { size: 1 },
        brokers: { size, replicaPerGroup, clusterMode: 'CONTROLLER' },
      });
      for (let run = 0; run < RUNS.length; run++) mq.addTopic(`ledger-${run}`, { queues: 4 });
      mq.addTopic('pinned', { queues: 4, brokerGroups: ['mq-0'] });
    }),
  ]);
}

async function membersOf(site: Site) {
  const all = await eventually('the list of brokers', 120, () => site.tools.clusterList(clientAddress(site)));
  const listed = all.filter(({ group }) => group === 'mq-0');
  return listed.sort((a, b) => a.id - b.id).map(({ address }) => address.split('.')[0]);
}

async function cutMasters(site: Site, shape: string) {
  for (const [run, [how, roles]] of RUNS.entries()) {
    const [master] = await membersOf(site);
    const ledger = await site.tools.ledger(clientAddress(site), `ledger-${run}`, `ledger-${run}`);
    await sleep(3000);
    await whileCutOff(site, master, how, roles, () => sleep(60_000));
    await site.healthy();
    const result = await ledger.finish(`${shape}, master cut off from ${roles} by ${how}`);
    expect(result.acknowledged).toBeGreaterThan(0);
    soft(site, result).toMatchObject({ lost: 0, notStored: 0 });
    soft(site, (await membersOf(site))[0] === master).toBe(false);
  }
}

/** One topic lives on the group alone, and the other on every group. */
async function killReplica(site: Site, shape: string) {
  const [, replica] = await membersOf(site);
  const topics = ['pinned', 'ledger-0'];
  const ledgers = await Promise.all(
    topics.map((topic) => site.tools.ledger(clientAddress(site), topic, `${topic}-reader`)),
  );
  await breakPod(site, replica);
  await sleep(30_000);
  for (const [i, ledger] of ledgers.entries()) {
    const result = await ledger.finish(`${shape}, a dead replica, topic ${topics[i]}`);
    soft(site, result).toMatchObject({ lost: 0, notStored: 0 });
    soft(site, result.longestGapMs).toBeLessThan(10_000);
  }
}

labTest(
  'two groups of two: a master that is cut off acknowledges nothing that is lost, and sends outlast a replica',
  () =>
    withSite('partition-2', async (site) => {
      await deploy(site, 2, 1);
      await cutMasters(site, 'two groups of two');
      await killReplica(site, 'two groups of two');
    }),
  30 * MINUTES,
);

labTest(
  'one group of three: the same',
  () =>
    withSite('partition-3', async (site) => {
      await deploy(site, 1, 2);
      await cutMasters(site, 'one group of three');
      await killReplica(site, 'one group of three');
    }),
  30 * MINUTES,
);
