/** The commands that need no Kubernetes, by address, on both lines of RocketMQ with their ACL and with TLS. */
import { ChildProcess } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Yaml } from 'cdk8s';
import { manifestsOf } from '../../unit/support/exported';
import { PlainCluster } from '../harness/plain';
import { eventually, labTest, launch, ON_LAB, ROOT, run } from '../harness/shell';

const CLIENT = join(ROOT, 'test/e2e/harness/AnyVersionClient.java');
const CLI = join(ROOT, 'build/lib/cli/main.js');
const MINUTES = 60_000;
const READER = { accessKey: 'onlyreads', secretKey: 'reader-secret' };

const rowsIn = (output: string) => [...output.matchAll(/^= (.*)$/gm)].map(([, row]) => row.split(' '));

describe.each(['4.9.7', '5.5.0'] as const)('RocketMQ %s', (version) => {
  const isOld = version === '4.9.7';
  const accounts = [{ ...READER, defaultGroupPerm: 'SUB', topicPerms: ['paid=SUB'] }];
  const cluster = new PlainCluster({ version, auth: true, tls: true, replicas: isOld ? 1 : 0, accounts });
  const consumers: ChildProcess[] = [];

  const client = (...args: string[]) =>
    cluster.javaCommand(CLIENT, cluster.nameServer, ...Object.values(cluster.login), 'paid', ...args);
  const onMaster = (command: string, ...args: string[]) =>
    cluster.mqadmin(command, '-b', cluster.brokers[0].address, ...args);

  async function json(code: number, ...args: string[]) {
    const result = await cluster.cli([...args, '--json']);
    if (result.code !== code) throw new Error(`${args.join(' ')} exited with ${result.code}:\n${result.output}`);
    return JSON.parse(result.stdout);
  }

  function consume() {
    const { child, result, done } = launch(client('read', 'billing'), { mayFail: true });
    consumers.push(child);
    const bodies = () => rowsIn(result.output).map(([body]) => body);
    const got = (count: number) => eventually(`${count} deliveries`, 120, () => expect(bodies()).toHaveLength(count));
    return { bodies, got, stop: () => (child.kill('SIGKILL'), done) };
  }

  /** By mqadmin, for the queues of paid. */
  async function lag() {
    const output = await cluster.mqadmin('consumerProgress', '-g', 'billing');
    const rows = [...output.matchAll(/^paid\s+\S+\s+\d+\s+(\d+)\s+(\d+)/gm)];
    expect(rows).toHaveLength(2);
    return rows.reduce((sum, [, end, offset]) => sum + Number(end) - Number(offset), 0);
  }

  const settled = () =>
    eventually('the consumer to store its offsets, also that of its retries', 60, async () => {
      const [report] = JSON.parse((await cluster.cli(['status', '--json'])).stdout).clusters;
      expect(report.consumerGroups).toMatchObject([{ lag: 0 }]);
    });

  beforeAll(async () => {
    if (!ON_LAB) return;
    await cluster.start();
    await onMaster('updateTopic', '-t', 'paid', '-r', '2', '-w', '2');
    await onMaster('updateSubGroup', '-g', 'billing');
    if (isOld) return;
    await onMaster('updateTopic', '-t', 'timed', '-a', '+message.type=DELAY');
    await onMaster('createUser', '-u', READER.accessKey, '-p', READER.secretKey);
    await onMaster(
      'createAcl',
      '-s',
      `User:${READER.accessKey}`,
      '-r',
      'Cluster:old,Topic:paid',
      '-a',
      'Get',
      '-d',
      'Allow',
    );
  }, 10 * MINUTES);

  afterAll(async () => {
    for (const child of consumers) child.kill('SIGKILL');
    await cluster.stop();
  });

  labTest(
    'send stores what mqadmin finds, and peek finds what a stock client sent',
    async () => {
      const { id, queue } = await json(0, 'send', 'paid', 'bad', '--key', 'order-42', '--tag', 'eu');
      // Under ACL 1.0 a broker of 4.9.7 refuses its own mqadmin's lookups by key.
      const stored = await cluster.mqadmin(
        'queryMsgByOffset',
        '-t',
        'paid',
        '-b',
        'broker-a',
        '-i',
        `${queue}`,
        '-o',
        '0',
      );
      for (const text of [id, 'order-42', 'eu']) expect(stored).toContain(text);

      const sent = rowsIn((await run(client('send', '10'))).output);
      await eventually('the delayed message', 60, async () =>
        expect((await json(0, 'peek', 'paid', '-c', '99')).messages).toHaveLength(12),
      );
      for (const [body, ...ids] of [sent[3], sent[10]])
        for (const how of [['--key', body], ...ids.map((one) => ['--id', one])])
          expect((await json(0, 'peek', 'paid', ...how)).messages).toMatchObject([{ body, id: ids[0] }]);

      const { output } = await cluster.cli(['send', isOld ? 'paid' : 'timed', 'x', '--deliver-at', 'in 4d']);
      expect(output).toContain(isOld ? 'has no timed messages' : 'by at most 259200 s');
    },
    10 * MINUTES,
  );

  labTest(
    'dead-letters and reset bring a stock consumer just the messages that they name',
    async () => {
      const first = consume();
      await first.got(12);
      await eventually('the dead letter', 60, async () =>
        expect((await cluster.cli(['dead-letters', 'billing'])).output).toContain('| bad'),
      );
      await settled();
      await eventually('the resend', 90, () => json(0, 'dead-letters', 'billing', '--resend', '--yes'));
      await first.got(13);
      expect(first.bodies().at(-1)).toBe('bad');

      const running = await cluster.cli(['reset', 'billing', '--to', 'start', '--yes']);
      expect([running.code, running.output.includes('stop them first')]).toEqual([Number(isOld), isOld]);
      await first.got(isOld ? 13 : 25);
      await settled();
      await first.stop();
      expect(await lag()).toBe(0);

      // Just after m5, so that the nearest message is not the first one from then on.
      const [{ storedAt }] = (await json(0, 'peek', 'paid', '--key', 'm5')).messages;
      await json(0, 'reset', 'billing', '--to', `${Date.parse(storedAt) + 1}`, '--yes');
      expect(await lag()).toBe(5);
      const [report] = JSON.parse((await cluster.cli(['status', '--json'])).stdout).clusters;
      const acl = isOld ? '1.0' : '2.0';
      expect(report).toMatchObject({
        brokers: cluster.brokers.map(({ id, address }) => ({
          role: id === 0 ? 'master' : 'replica',
          version,
          acl,
          address,
        })),
        consumerGroups: [{ name: 'billing', lag: 5, deadLetters: 1, deadLettersSentAgain: 1 }],
      });
      expect(report.problems.filter((text: string) => !text.startsWith('the disk of'))).toEqual([]);

      const second = consume();
      await second.got(5);
      await settled();
      await second.stop();
      expect(second.bodies().sort()).toEqual(['delayed', 'm6', 'm7', 'm8', 'm9']);
    },
    15 * MINUTES,
  );

  labTest(
    'peek reads a queue that is no longer written to',
    async () => {
      await onMaster('updateTopic', '-t', 'paid', '-r', '2', '-w', '1');
      expect((await json(0, 'peek', 'paid', '-c', '99')).messages).toHaveLength(12);
    },
    5 * MINUTES,
  );

  labTest(
    'export gives a chart that, when shipped, changes no topic and no right',
    async () => {
      const exported = await json(0, 'export');
      expect(exported).toMatchObject({
        topics: expect.arrayContaining([expect.objectContaining({ name: 'paid', read: 2 })]),
        consumerGroups: [{ name: 'billing' }],
        users: [{ name: READER.accessKey, type: 'Normal' }],
      });
      for (const { secretKey } of [READER, cluster.login]) expect(JSON.stringify(exported)).not.toContain(secretKey);

      const env = { ROCKETMQ_ACCESS_KEY: READER.accessKey, ROCKETMQ_SECRET_KEY: READER.secretKey };
      const facts = async () => ({
        route: (await cluster.mqadmin('topicRoute', '-t', 'paid')).match(/"(perm|\w+QueueNums)":\s*\d+/g),
        peek: (await cluster.cli(['peek', 'paid'], { env })).code,
        send: (await cluster.cli(['send', 'paid', 'x'], { env })).output,
      });
      const before = await facts();
      expect(before.route).toHaveLength(3);
      expect(before.send).toContain('lacks a grant');
      const manifests = join(cluster.dir, 'exported.yaml');
      writeFileSync(manifests, Yaml.stringify(...manifestsOf(exported.source)));
      await run(['node', CLI, 'apply', manifests], { env: cluster.env });
      expect(await facts()).toEqual(before);
      await run(['node', CLI, 'plan', manifests], { env: cluster.env });
      expect(await json(0, 'export', '--undeclared')).toMatchObject({ topics: [], consumerGroups: [], users: [] });
    },
    10 * MINUTES,
  );

  labTest(
    'a wrong login, a missing grant and each TLS mismatch name their own cure',
    async () => {
      const [address, ca] = [cluster.flags.slice(0, 2), cluster.flags.slice(2)];
      const login = (accessKey: string, secretKey: string) => ({
        ROCKETMQ_ACCESS_KEY: accessKey,
        ROCKETMQ_SECRET_KEY: secretKey,
      });
      const cases: [string[], Record<string, string>, RegExp][] = [
        [cluster.flags, login(cluster.login.accessKey, 'wrong-secret'), /refuses the login \(.{0,80}\); set ROCKETMQ_/],
        [cluster.flags, login('', ''), /asks for a login \(.{0,80}\); set ROCKETMQ_/],
        [cluster.flags, login(READER.accessKey, READER.secretKey), /lacks a grant \(.*opic:paid.*\); set ROCKETMQ_/],
        [address, cluster.env, /enforces TLS does; add --tls/],
        [[...address, '--tls'], cluster.env, /unknown authority.*--tls-ca/],
        [[...cluster.flags, '--tls-name', 'other'], cluster.env, /for another name.*--tls-name/],
        [['--name-server', cluster.brokers[0].address, ...ca], cluster.env, /it may be a broker/],
      ];
      const outputs: string[] = [];
      for (const [flags, env] of cases)
        outputs.push((await run(['node', CLI, 'send', 'paid', 'x', ...flags], { env, mayFail: true })).output);
      expect(outputs).toEqual(cases.map(([, , message]) => expect.stringMatching(message)));
      expect(outputs.join()).not.toMatch(/must reach|wrong-secret|\.java/);
      const insecure = await run(['node', CLI, 'peek', 'paid', '-c', '99', ...address, '--tls-insecure'], {
        env: cluster.env,
      });
      expect(insecure.output).toContain('12 messages found');
    },
    5 * MINUTES,
  );

  labTest(
    'status --watch names a broker that stops',
    async () => {
      const command = ['node', CLI, 'status', '--watch', '--interval', '1', ...cluster.flags];
      const { child, result } = launch(command, { env: cluster.env, mayFail: true });
      consumers.push(child);
      const { address } = cluster.brokers.at(-1)!;
      await eventually('the first look', 60, () => expect(result.output).toContain(address));
      await cluster.stopServer(address);
      await eventually('the broker to be missed', 60, () =>
        expect(result.output).toContain(isOld ? `! cannot reach ${address}` : 'error: '),
      );
      child.kill('SIGKILL');
    },
    5 * MINUTES,
  );
});
