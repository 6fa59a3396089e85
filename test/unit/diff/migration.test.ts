/** What `diff` says of a change of `migrateFrom`. */
import { MigrationStage } from '../../../lib';
import { verdictOf } from '../../../lib/diff/findings/report';
import { newsLines } from '../../../lib/review/lines';
import { risksOfShipping } from '../../../lib/review/live';
import { captureWarnings } from '../support/charts';
import { SimulatedCluster } from '../support/cluster';
import { clusterDiffOf, diffOfObjects, SMALL, small } from './support';

captureWarnings();

const SOURCE = { nameServers: 'old:9876', clusterName: 'legacy', auth: { secretName: 'old-admin' } };

const at = (stage?: MigrationStage, more = {}) =>
  small({ auth: {}, migrateFrom: stage ? { ...SOURCE, stage, ...more } : undefined }, (mq) => [
    mq.addTopic('paid'),
    mq.addTopic('ledger', { type: 'FIFO' }),
  ]);

async function told(old: unknown[], current: unknown[]) {
  const diff = await clusterDiffOf(old, current);
  expect(diff.restarts).toEqual([]);
  return [
    ...newsLines(diff),
    ...diff.refusals.map((text) => `refused: ${text}`),
    ...diff.blocked.map((text) => `blocked: ${text}`),
    ...diff.steps.map(({ what, why }) => `step: ${what} (${why})`),
    ...diff.pauses.map(({ during, topics }) => `pauses: ${topics.join()} during ${during}`),
    ...diff.unknown.map((text) => `unknown: ${text}`),
  ].join('\n');
}

test.each<[MigrationStage | undefined, MigrationStage | undefined]>([
  [undefined, 'JOIN'],
  [undefined, 'DRAIN'],
  ['JOIN', 'DRAIN'],
  ['JOIN', 'BACK'],
  ['DRAIN', 'BACK'],
  ['DRAIN', 'JOIN'],
  ['JOIN', undefined],
  ['DRAIN', undefined],
])('from the stage %s to %s', async (from, to) => expect(await told(at(from), at(to))).toMatchSnapshot());

test.each<[object, string]>([
  [
    { unorderedTopics: ['log-*'] },
    'loses: topic log-*: moved with no pause, so messages of one key can be read out of order [migrateFrom.unorderedTopics]',
  ],
  [
    { carryOver: ['audit'] },
    'loses: consumer group audit: unread messages are copied to retries, for push consumers only, with no order and no tag filter [migrateFrom.carryOver]',
  ],
  [
    { broadcastGroups: ['cache'] },
    'loses: consumer group cache: an instance that is offline during the move skips messages [migrateFrom.broadcastGroups]',
  ],
  [
    { dropWhitelists: true },
    'loses: clients that only an address whitelist lets in: locked out of the new brokers [migrateFrom.dropWhitelists]',
  ],
  [
    { copyUsers: false },
    'loses: old users that no chart declares: locked out of the new brokers [migrateFrom.copyUsers]',
  ],
  [
    { clientsReachPods: true },
    "consents: cluster mq: the old cluster's clients are taken to reach its pods, and one that cannot misses what is sent there [migrateFrom.clientsReachPods]",
  ],
])('the consent %j is told once, when it is given', async (consent, line) => {
  expect(newsLines(await clusterDiffOf(at('JOIN'), at('JOIN', consent)))).toEqual([`! ${line}`]);
  expect(await told(at('JOIN', consent), at('DRAIN', consent))).not.toContain(line);
});

test('users that are copied from now on are new access', async () =>
  expect(await told(at('JOIN', { copyUsers: false }), at('JOIN'))).toContain(
    'lets in: every user of the old cluster legacy',
  ));

test('a migration that stays as it is has no step', async () =>
  expect(verdictOf(await diffOfObjects(at('DRAIN'), at('DRAIN')))).toBe('no step'));

test('plan and pulumi preview say the same against the cluster that runs', async () => {
  const cluster = new SimulatedCluster();
  const props = { ...SMALL, auth: {}, tls: false, brokers: { size: 1 } };
  await cluster.deploy(props);
  const old = cluster.objects;
  const objects = cluster.declare({ ...props, migrateFrom: { ...SOURCE, stage: 'DRAIN', carryOver: ['audit'] } });
  const { desired, client } = cluster;
  const lines = newsLines(await risksOfShipping(client.api, { ...desired, desired, publications: [], objects }));
  expect(lines).toHaveLength(4);
  expect(lines).toEqual(newsLines(await clusterDiffOf(old, objects)));
});
