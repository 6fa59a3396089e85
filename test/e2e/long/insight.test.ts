import { join } from 'node:path';
import { live, liveJson } from '../harness/admin';
import { PlainCluster, PlainOptions, withPlainCluster } from '../harness/plain';
import { eventually, labTest, launch, Result, ROOT } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';
import { runTracedClients } from '../harness/traced-clients';

const READER = { accessKey: 'only-reads', secretKey: 'only-reads-secret' };
const AS_READER = { env: { ROCKETMQ_ACCESS_KEY: READER.accessKey, ROCKETMQ_SECRET_KEY: READER.secretKey } };
const BENCH_TOPIC = /cdk8s-rocketmq-bench-[\da-f]{12}/;

function jsonOf({ code, stdout, output }: Result, ...codes: number[]) {
  if (![0, ...codes].includes(code)) throw new Error(`exit code ${code}:\n${output}`);
  return JSON.parse(stdout);
}
const read = async (cluster: PlainCluster, ...args: string[]) =>
  jsonOf(await cluster.cli([...args, '--json'], AS_READER));
/** It gives a server three seconds, which a busy machine can miss. */
const mqadmin = (cluster: PlainCluster, command: string, ...args: string[]) =>
  eventually(`mqadmin ${command}`, 120, () => cluster.mqadmin(command, ...args));
const kindsOf = ({ events }, group?: string) => events.filter((one) => one.group === group).map(({ kind }) => kind);

async function checkTrace(cluster: PlainCluster, ids: Awaited<ReturnType<typeof runTracedClients>>) {
  const story = async (...args: string[]) => (await read(cluster, 'trace', 'paid', ...args)).messages[0];
  const bad = await story('--key', 'bad');
  expect(bad.id).toBe(ids.bad.id);
  expect([undefined, 'shop', 'billing', 'silent', 'shipping'].map((group) => kindsOf(bad, group))).toEqual([
    ['stored'],
    ['sent'],
    ['delivered', 'consumed'],
    ['sent-back'],
    [],
  ]);
  expect(kindsOf(bad, 'audit').join()).toBe('delivered,failed,sent-back,retry,delivered,failed,dead');
  expect(bad.consumerGroups.map(({ group, state }) => `${group} ${state}`).join()).toBe(
    'audit dead,billing passed,shipping passed,silent retry-due',
  );
  for (const id of [ids.bad.id, ids.bad.offsetId]) expect(await story('--id', id)).toEqual(bad);
  expect(kindsOf(await story('--key', 'bad', '--trace-topic', 'own'), 'shipping')).toEqual(['delivered', 'consumed']);

  expect(await mqadmin(cluster, 'printMsg', '-t', '%DLQ%audit')).toContain(ids.bad.id);
  // A broker of 4.9.7 refuses the signature of its own mqadmin's lookups.
  if (cluster.options.version !== '4.9.7') {
    const theirs = await mqadmin(cluster, 'queryMsgTraceById', '-i', ids.bad.id);
    const results = [...theirs.matchAll(/^Sub +(\S+) +(\S+) .* (success|failed)/gm)].map((row) =>
      row.slice(1).join(' '),
    );
    const ours = bad.events
      .filter(({ kind }) => kind === 'consumed' || kind === 'failed')
      .map(({ group, client, kind }) => `${group} ${client} ${kind === 'consumed' ? 'success' : kind}`);
    expect(new Set(results)).toEqual(new Set(ours));
  }

  const later = await story('--id', ids.later.offsetId);
  expect([later.id, ...kindsOf(later)]).toEqual([ids.later.id, 'sent', 'held']);
  expect(Date.parse(later.events[1].dueAt) - Date.parse(later.events[1].at)).toBe(120 * MINUTES);
  expect(kindsOf(await story('--key', 'open')).slice(0, 2)).toEqual(['sent', 'half']);
  const unread = await story('--key', 'unread');
  expect(unread.consumerGroups.map(({ state }) => state)).not.toContain('passed');
  expect((await cluster.cli(['trace', 'paid', '--key', 'none'], AS_READER)).code).toBe(2);
}

async function checkUsage(cluster: PlainCluster) {
  const { topics } = await read(cluster, 'usage');
  for (const [i, topic] of ['large', 'small'].entries()) {
    const sizes = [...(await mqadmin(cluster, 'printMsg', '-t', topic, '-d', 'false')).matchAll(/storeSize=(\d+)/g)];
    const bytes = sizes.reduce((sum, [, size]) => sum + Number(size), 0);
    expect(topics[i]).toMatchObject({ topic, messages: sizes.length });
    console.log(`${topic}: ${topics[i].estimatedBytes} bytes estimated, ${bytes} read by mqadmin`);
    expect(Math.abs(topics[i].estimatedBytes / bytes - 1)).toBeLessThan(0.1);
  }
}

/** Starts a load that goes on until it is ended, and waits until `usage` shows its rate. */
async function startBench(cluster: PlainCluster) {
  const args = ['bench', '--duration', '300', '--size', '16', '--concurrency', '1', '--json', ...cluster.flags];
  const running = launch(['node', join(ROOT, 'build/lib/cli/main.js'), ...args], { env: cluster.env, mayFail: true });
  const topic = await eventually('the rate of the load', 90, async () => {
    const [first] = (await read(cluster, 'usage', '--sort', 'rate')).topics;
    expect([first.topic, first.messagesPerSecond > 0]).toEqual([BENCH_TOPIC.exec(running.result.output)?.[0], true]);
    return first.topic as string;
  }).catch((error) => (running.child.kill(), Promise.reject(error)));
  return { ...running, topic };
}

async function checkBench(cluster: PlainCluster) {
  const stored = async () => {
    const status = await mqadmin(cluster, 'brokerStatus', '-c', cluster.cluster);
    return [...status.matchAll(/msgPutTotalTodayNow *: (\d+)/g)].reduce((sum, [, n]) => sum + Number(n), 0);
  };
  const before = await stored();
  const whole = jsonOf(await cluster.cli(['bench', '--count', '500', '--json']), 2);
  expect(whole.acknowledged + whole.failed).toBe(500);
  // Each check of the open transaction is a write too.
  expect([0, 1, 2]).toContain((await stored()) - before - whole.acknowledged);
  expect((await cluster.cli(['bench'], AS_READER)).output).toContain('cannot create a topic for the load');

  const interrupted = await startBench(cluster);
  interrupted.child.kill('SIGINT');
  expect(jsonOf(await interrupted.done, 2)).toMatchObject({ stoppedBecause: 'it was interrupted', topicRemoved: true });

  const killed = await startBench(cluster);
  killed.child.kill('SIGKILL');
  const [, cure] = /remove it with (.*)/.exec((await killed.done).output)!;
  expect((await mqadmin(cluster, 'topicList')).match(new RegExp(BENCH_TOPIC, 'g'))).toEqual([killed.topic]);
  expect((await cluster.cli(cure.split(' '))).output).toContain(`removed ${killed.topic}`);
  const left = await mqadmin(cluster, 'topicList');
  expect([BENCH_TOPIC.test(left), left.includes('large')]).toEqual([false, true]);
}

const PLAIN: PlainOptions[] = [
  { version: '4.9.7', groups: 2, accounts: [{ ...READER, defaultTopicPerm: 'SUB', defaultGroupPerm: 'SUB' }] },
  { version: '5.5.0', tls: true },
];

for (const options of PLAIN)
  labTest(
    `trace, usage and bench at the address of ${options.version}, the first two with a login that only reads`,
    () =>
      withPlainCluster({ ...options, auth: true, config: { traceTopicEnable: 'true' } }, async (cluster) => {
        if (options.version !== '4.9.7') {
          await mqadmin(cluster, 'createUser', '-c', cluster.cluster, '-u', READER.accessKey, '-p', READER.secretKey);
          const grant = ['-r', 'Cluster:*,Topic:*,Group:*', '-a', 'Get', '-d', 'Allow'];
          await mqadmin(cluster, 'createAcl', '-c', cluster.cluster, '-s', `User:${READER.accessKey}`, ...grant);
        }
        await checkTrace(cluster, await runTracedClients(cluster));
        await checkUsage(cluster);
        await checkBench(cluster);
      }),
    15 * MINUTES,
  );

labTest(
  'trace, usage and bench in a namespace with auth and TLS, which leave the engine nothing to do',
  () =>
    withSite('insight', async (site) => {
      await site.create();
      await site.applyObjects(
        site.synth((chart) => {
          const mq = small(chart, 'mq', { reconciler: false, auth: {} });
          mq.addConsumerGroup('billing', { topics: [mq.addTopic('later', { type: 'DELAY', queues: 1 })] });
        }),
      );
      await live(site, ['apply'], {});
      const { id } = await liveJson(site, 'send', 'later', 'the-body', '--key', 'the-key', '--deliver-at', 'in 20s');
      const story = async () => (await liveJson(site, 'trace', 'later', '--key', 'the-key')).messages[0];
      expect(await story()).toMatchObject({
        id,
        events: [{ kind: 'sent' }, { kind: 'held', dueAt: expect.any(String) }],
      });

      const benched = await liveJson(site, 'bench', '--count', '2000');
      console.log(JSON.stringify(benched));
      expect([benched.topicRemoved, benched.limitedBy.at(-1)]).toEqual([true, 'port-forward']);
      await eventually('the message to fall due', 60, async () =>
        expect((await story()).consumerGroups).toMatchObject([{ group: 'billing', state: 'waiting' }]),
      );
      const { topics, brokerGroups } = await liveJson(site, 'usage');
      expect(topics.filter(({ topic }) => /later|bench/.test(topic))).toMatchObject([{ topic: 'later', messages: 1 }]);
      expect(brokerGroups[0].commitLogBytes).toBeGreaterThan(1024 * benched.acknowledged);
      expect(await live(site, ['plan'])).toMatchObject({ code: 0, output: expect.stringContaining('nothing to do') });
    }),
  20 * MINUTES,
);
