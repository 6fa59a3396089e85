import { Site } from './site';

/** Sends through the stock Java client while `work` runs, and expects every message to be stored and delivered. */
export async function underLedger(
  site: Site,
  nameServer: string,
  label: string,
  work: () => Promise<unknown>,
  env = {},
) {
  const ledger = await site.tools.ledger(nameServer, 'ledger', 'ledger', env);
  await work();
  const result = await ledger.finish(label);
  expect(result.acknowledged).toBeGreaterThan(0);
  expect(result).toMatchObject({ lost: 0, notStored: 0 });
  return result;
}

/** Makes mqadmin sign as the cluster's admin, and gives the same login for a ledger. */
export async function logInAsAdmin(site: Site, cluster: string) {
  const password = await site.password(`${cluster}-user-admin`);
  await site.tools.login('admin', password);
  return { LEDGER_USER: 'admin', LEDGER_PASSWORD: password };
}

export function createTopic(site: Site, cluster: string, topic: string, ...args: string[]) {
  return site.tools.mqadmin(
    'updateTopic',
    '-n',
    site.nameServer(cluster),
    '-c',
    cluster,
    '-t',
    topic,
    '-r',
    '4',
    '-w',
    '4',
    ...args,
  );
}

/** Expects each of the first `count` name servers to list exactly these brokers. */
export async function expectRegistered(site: Site, cluster: string, count: number, pods: string[]) {
  const lists = await Promise.all(
    Array.from({ length: count }, (_, i) => site.tools.clusterList(site.nameServer(cluster, i))),
  );
  for (const list of lists)
    expect(list.map(({ address }) => address).sort()).toEqual(pods.map((pod) => site.advertised(pod)).sort());
}

export const staticPods = (cluster: string, groups: number) =>
  Array.from({ length: groups }, (_, i) => [`${cluster}-${i}-master-0`, `${cluster}-${i}-replica-1-0`]).flat();

/** One broker's own topics and consumer groups, as mqadmin exports them. */
export async function metadataOf(site: Site, cluster: string, pod: string, address = site.broker(pod)) {
  const dir = `/tmp/export-${pod}`;
  const args = ['exportMetadata', '-n', site.nameServer(cluster), '-b', address, '-f', dir];
  await Promise.all([site.tools.mqadmin(...args, '-t'), site.tools.mqadmin(...args, '-g')]);
  const read = async (file: string) => JSON.parse(await site.kubectl('exec', 'tools', '--', 'cat', `${dir}/${file}`));
  return {
    topics: (await read('topic.json')).topicConfigTable,
    groups: (await read('subscriptionGroup.json')).subscriptionGroupTable,
  };
}

/** The number of messages that each broker group holds for a topic. */
export async function messagesByGroup(site: Site, cluster: string, topic: string) {
  const output = await site.tools.mqadmin('topicStatus', '-n', site.nameServer(cluster), '-t', topic);
  const totals: Record<string, number> = {};
  for (const [, group, max] of output.matchAll(/^([a-z]\S*) +\d+ +\d+ +(\d+)/gm))
    totals[group] = (totals[group] ?? 0) + Number(max);
  return totals;
}

/** A consumer group's stored offsets, by `<broker group>/<queue>`. */
export async function consumerOffsets(site: Site, cluster: string, group: string, topic: string) {
  const output = await site.tools.mqadmin('consumerProgress', '-n', site.nameServer(cluster), '-g', group, '-t', topic);
  const rows = output.matchAll(new RegExp(`^${topic} +(\\S+) +(\\d+) +\\d+ +(\\d+)`, 'gm'));
  return Object.fromEntries([...rows].map(([, broker, queue, offset]) => [`${broker}/${queue}`, Number(offset)]));
}

/** Like `underLedger`, where brokers or a topic's copy go, so that the final replay cannot find all. */
export async function underLedgerWithRemoval(
  site: Site,
  nameServer: string,
  label: string,
  work: () => Promise<unknown>,
  env = {},
) {
  const ledger = await site.tools.ledger(nameServer, 'ledger', 'ledger', { LEDGER_FROM_LAST: '1', ...env });
  await work();
  const result = await ledger.finish(label);
  expect(result.acknowledged).toBeGreaterThan(0);
  expect(result.lost).toBe(0);
  return result;
}

/** Expects every pod that was there before to be a new one. */
export function expectReplaced(before: Record<string, string>, after: Record<string, string>) {
  expect(
    Object.keys(before).filter((pod) => !after[pod] || after[pod].split(' ')[0] === before[pod].split(' ')[0]),
  ).toEqual([]);
}

/** An expectation whose failure fails the test only at its end, since setting a cluster up again takes minutes. */
export function soft(site: Site, value: unknown) {
  const softened = (matchers) =>
    new Proxy(matchers, {
      get: (_, name) =>
        name === 'not'
          ? softened(matchers.not)
          : (...args: unknown[]) => {
              try {
                matchers[name](...args);
              } catch (error) {
                site.note('missed', (error as Error).message.slice(0, 1500));
                site.misses.push(error as Error);
              }
            },
    });
  return softened(expect(value));
}
