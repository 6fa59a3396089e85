/** How `diff` and `plan` find manifests below a directory. */
import { Yaml } from 'cdk8s';
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { ClusterReference } from '../../../lib';
import { readManifests } from '../../../lib/diff/reading/manifests';
import { diffOf } from '../../../lib/testing';
import { newChart } from '../support/charts';
import { small } from './support';

let dir: string;
beforeEach(() => void (dir = mkdtempSync(join(tmpdir(), 'directories-'))));
afterEach(() => rmSync(dir, { recursive: true }));

function write(name: string, content: string | unknown[]) {
  mkdirSync(dirname(join(dir, name)), { recursive: true });
  writeFileSync(join(dir, name), typeof content === 'string' ? content : Yaml.stringify(...content));
}

const compare = () => diffOf(join(dir, 'old'), join(dir, 'new'));
const CLUSTER = small({ controllers: undefined, brokers: { size: 1, replicaPerGroup: 0 } });

function team(...topics: string[]) {
  const chart = newChart();
  const mq = new ClusterReference(chart, 'mq', { owner: 'shop' });
  for (const topic of topics) mq.addTopic(topic, { removalPolicy: 'DESTROY' });
  return chart.toJson();
}

test.each([
  ['ENV/mq.yaml', 'ENV/teams/shop.yaml', 'ENV'],
  ['platform/ENV/mq.yaml', 'shop/ENV/mq.yaml', 'ENV'],
  ['ENV.yaml', 'ENV.yaml', 'ENV.yaml'],
])('environments in %s and %s are told apart', async (ofCluster, ofTeam, name) => {
  for (const side of ['old', 'new']) {
    write(`${side}/common/settings.yaml`, 'kind: Service\nmetadata: {{ .Values }}');
    for (const environment of ['dev', 'prod', 'staging']) {
      const at = (pattern: string) => `${side}/${pattern.replace('ENV', environment)}`;
      const topics = side === 'new' && environment !== 'prod' ? team() : team('carts');
      write(at(ofCluster), CLUSTER);
      write(at(ofTeam), ofTeam === ofCluster ? [...CLUSTER, ...topics] : topics);
    }
  }
  const { clusters, text } = await compare();
  const [dev, prod, staging] = ['dev', 'prod', 'staging'].map((one) => name.replace('ENV', one));
  expect(clusters.map(({ environment, deleted }) => [environment, deleted.topics])).toEqual([
    [dev, ['carts']],
    [prod, []],
    [staging, ['carts']],
  ]);
  expect(text).toContain(`ns/mq in ${dev}, ${staging}: can lose messages`);
});

test('nested environments are too, and one that comes or goes is compared with nothing', async () => {
  for (const place of ['eu/dev', 'eu/prod', 'us/prod']) write(`old/${place}/mq.yaml`, CLUSTER);
  for (const place of ['eu/dev', 'eu/prod', 'us/dev']) write(`new/${place}/mq.yaml`, CLUSTER);
  expect((await compare()).clusters).toMatchObject([
    { environment: 'eu/dev', steps: [] },
    { environment: 'eu/prod', steps: [] },
    { environment: 'us/dev', created: { brokerGroups: ['mq-0'] } },
    { environment: 'us/prod', refusals: [expect.stringContaining('is protected')] },
  ]);
});

describe('a chart that moves', () => {
  test.each([
    ['prod', 'staging'],
    ['eu/prod', 'eu/staging'],
    ['prod/shop', 'staging/shop'],
  ])('from %s to %s leaves one environment and comes to another', async (from, to) => {
    const chart = newChart();
    const mq = new ClusterReference(chart, 'mq', { owner: 'shop', auth: true });
    mq.addTopic('carts', { removalPolicy: 'DESTROY' });
    mq.addUser('bob');
    write(`old/${from}/x.yaml`, chart.toJson());
    write(`new/${to}/x.yaml`, chart.toJson());
    expect((await compare()).clusters).toMatchObject([
      { environment: 'prod', deleted: { topics: ['carts'] }, grants: [] },
      { environment: 'staging', losses: [], grants: [{ name: 'bob' }] },
    ]);
  });

  test('is refused if it is a protected cluster, whatever stays beside it', async () => {
    for (const place of ['old/eu/prod', 'old/us/prod', 'new/eu/staging', 'new/us/prod'])
      write(`${place}/x.yaml`, CLUSTER);
    expect((await compare()).clusters).toMatchObject([
      { environment: 'eu/prod', refusals: [expect.stringContaining('is protected')] },
      { environment: 'eu/staging', created: { brokerGroups: ['mq-0'] } },
      { environment: 'us/prod', steps: [] },
    ]);
  });

  test('to another file of its directory is no change', async () => {
    write('old/prod/0000-mq.yaml', CLUSTER);
    write('new/prod/0001-mq.yaml', CLUSTER);
    expect((await compare()).verdict).toBe('no step');
  });
});

describe('a link', () => {
  beforeEach(() => {
    for (const side of ['old', 'new']) write(`${side}/mq.yaml`, CLUSTER);
    write('apps/shop.yaml', team('carts'));
  });

  test('to a directory is followed once, however many ways lead there', async () => {
    for (const [target, name] of [
      ['../apps', 'old/apps'],
      ['../apps', 'old/again'],
      ['../old', 'apps/back'],
    ])
      symlinkSync(target, join(dir, name));
    expect(await compare()).toMatchObject({ deletedTopics: ['carts'], clusters: [{ name: 'mq' }] });
    expect(readManifests(join(dir, 'old')).filter(({ metadata }) => metadata.name === 'mq-from-shop')).toHaveLength(1);
  });

  test('that leads nowhere is an error, since it may stand for a chart', async () => {
    symlinkSync('../gone', join(dir, 'new/apps'));
    await expect(compare()).rejects.toThrow(/new\/apps is a link that leads nowhere/);
  });
});

test("a password's Secret is seen in a file that has nothing of the library's", async () => {
  const cluster = small({ auth: { adminPasswordSecret: { name: 'root' } } });
  for (const side of ['old', 'new']) {
    write(`${side}/mq.yaml`, cluster);
    write(`${side}/sealed.yaml`, [
      { kind: 'SealedSecret', metadata: { name: 'root' }, spec: { encryptedData: { side } } },
    ]);
  }
  expect((await compare()).losses).toMatchObject([{ kind: 'password', name: 'admin' }]);
});

test.each(['[', '{a: ', '- '])('a file that nests %j without end is refused', (opening) => {
  write('deep.yaml', `# cdk8s-rocketmq\na:\n  ${opening.repeat(100_000)}`);
  expect(() => readManifests(join(dir, 'deep.yaml'))).toThrow(/deep\.yaml:3: it nests deeper than 100 levels/);
});

test('a pipe is held to the limit of a file', () => {
  const script = '"$0" "$1" diff <(yes "# cdk8s-rocketmq") /dev/null';
  const cli = join(__dirname, '../../../build/lib/cli/main.js');
  expect(spawnSync('bash', ['-c', script, process.execPath, cli], { encoding: 'utf8' })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('has more than the limit of 67108864 bytes'),
  });
});
