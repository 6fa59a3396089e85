import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PlainCluster, withPlainCluster } from '../e2e/harness/plain';
import { fromOutside } from '../e2e/harness/remote-laptop';
import { run } from '../e2e/harness/shell';
import { Site, withSite } from '../e2e/harness/site';
import { small } from '../e2e/harness/small';
import { RUNS, Samples, topicNames } from './measure';

const TOPICS = topicNames(10_000);
const GROUPS = Array.from({ length: 1000 }, (_, i) => `bench-group-${i}`);

const OURS = 'JOIN of 10,000 topics and 1,000 consumer groups';
const THEIRS = 'mqadmin exportMetadata, updateTopicList and updateSubGroupList';

const tableOf = (names: string[], entry: (name: string) => object) =>
  Object.fromEntries(names.map((name) => [name, entry(name)]));

const STORED = {
  'topics.json': {
    topicConfigTable: tableOf(TOPICS, (topicName) => ({ topicName, readQueueNums: 8, writeQueueNums: 8, perm: 6 })),
  },
  'subscriptionGroup.json': { subscriptionGroupTable: tableOf(GROUPS, (groupName) => ({ groupName })) },
};

/** mqadmin exits with 0 whatever happens, so it must print that it did the work. */
async function mqadmin(command: string, nameServer: string, cluster: string, path: string) {
  const { output } = await run(['mqadmin', command, '-n', nameServer, '-c', cluster, '-f', path], { from: 'node' });
  if (!output.includes('success')) throw new Error(`mqadmin ${command}:\n${output.slice(0, 3000)}`);
}

/** The benchmark's own topics and consumer groups on a cluster. */
async function exported(site: Site, nameServer: string, cluster: string) {
  await mqadmin('exportMetadata', nameServer, cluster, site.dir);
  const metadata = JSON.parse(readFileSync(join(site.dir, 'metadata.json'), 'utf8'));
  const own = (table: Record<string, { perm?: number }>) =>
    Object.entries(table).flatMap(([name, entry]) => (name.startsWith('bench-') ? [entry] : []));
  return { topics: own(metadata.topicConfigTable), groups: own(metadata.subscriptionGroupTable) };
}

async function copyByMqadmin(site: Site, old: PlainCluster) {
  const { topics, groups } = await exported(site, old.nameServer, old.cluster);
  for (const [command, entries] of Object.entries({ updateTopicList: topics, updateSubGroupList: groups })) {
    const list = join(site.dir, `${command}.json`);
    writeFileSync(list, JSON.stringify(entries));
    await mqadmin(command, site.nameServer('copy'), 'copy', list);
  }
}

async function expectCopied(site: Site, cluster: string) {
  const { topics, groups } = await exported(site, site.nameServer(cluster), cluster);
  const open = topics.filter(({ perm }) => perm === 6);
  if (open.length !== TOPICS.length || groups.length !== GROUPS.length)
    throw new Error(`cluster ${cluster} has ${open.length} open topics and ${groups.length} consumer groups`);
}

async function measureOnce(site: Site, old: PlainCluster, samples: Samples) {
  const declare = (migrateFrom?: { nameServers: string; stage: 'JOIN'; clientsReachPods: boolean }) =>
    site.synth((chart) => {
      small(chart, 'mq', { reconciler: false, migrateFrom });
      small(chart, 'copy', { reconciler: false });
    });
  await site.create();
  await site.applyObjects(declare());
  await site.cli('apply', [], {});

  await samples.time(THEIRS, () => copyByMqadmin(site, old));
  await expectCopied(site, 'copy');
  await site.applyObjects(declare({ nameServers: old.nameServer, stage: 'JOIN', clientsReachPods: true }));
  await samples.time(OURS, () => site.cli('apply', ['--cluster', 'mq'], fromOutside(site)));
  await expectCopied(site, 'mq');
}

/** Each run has a RocketMQ 4.9.7 of its own, and two like clusters that run and are empty. */
export async function migration() {
  const samples = new Samples();
  const options = {
    version: '4.9.7',
    onNode: true,
    stored: STORED,
    config: { autoCreateTopicEnable: 'false' },
  } as const;
  for (let i = 0; i < RUNS; i++)
    await withPlainCluster(options, (old) => withSite('bench-join', (site) => measureOnce(site, old, samples)));
  samples.compare(OURS, THEIRS, 's', 0.5);
}
