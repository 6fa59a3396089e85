import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { live, liveCommand, liveJson, stockClient } from '../harness/admin';
import { Authority } from '../harness/authority';
import { metadataOf, soft } from '../harness/checks';
import { eventually, labTest, launch, run } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';

type Client = Awaited<ReturnType<typeof stockClient>>;

function declare(site: Site, more?: (mq: ReturnType<typeof small>) => unknown) {
  let hosts: string[] = [];
  const objects = site.synth((chart) => {
    const mq = small(chart, 'mq', {
      reconciler: false,
      auth: {},
      tls: { secretName: 'mq-tls' },
      brokers: { size: 2, config: { autoCreateSubscriptionGroup: false } },
    });
    for (const name of ['paid', 'jobs', 'ledger']) mq.addTopic(name, { queues: 2 });
    mq.addTopic('steps', { type: 'FIFO' });
    mq.addTopic('later', { type: 'DELAY', queues: 1 });
    for (const name of ['billing', 'ledger', 'workers']) mq.addConsumerGroup(name);
    hosts = mq.tls!.hosts;
    more?.(mq);
  });
  return { objects, hosts };
}

const mqadmin = (site: Site, command: string, ...args: string[]) =>
  site.tools.mqadmin(command, '-n', site.nameServer('mq'), ...args);
const base64 = (body: string | Buffer) => Buffer.from(body).toString('base64');

/** A consumer group's stored offsets for a topic, by `broker group/queue`. */
async function offsetsOf(site: Site, group: string, topic: string) {
  const rows = (await mqadmin(site, 'consumerProgress', '-g', group)).matchAll(/^(\S+) +(mq-\d) +(\d+) +\d+ +(\d+)/gm);
  return Object.fromEntries(
    [...rows].filter((row) => row[1] === topic).map((row) => [`${row[2]}/${row[3]}`, Number(row[4])]),
  );
}

/** Leaves five messages in `paid`, all read by `billing`. Gives a time before the last three, and their ids. */
async function checkSendAndPeek(site: Site, client: Client) {
  const bytes = randomBytes(300_000);
  writeFileSync(join(site.dir, 'body'), bytes);
  const text = await liveJson(
    site,
    'send',
    'paid',
    '订单 \x1b[31m42',
    '--tag',
    'eu',
    '--key',
    'k1',
    '--key',
    'k2',
    '--property',
    'region=west',
  );
  const binary = await liveJson(site, 'send', 'paid', '--file', join(site.dir, 'body'));
  const middle = new Date().toISOString();
  const packed = await client('paid', 'packed');
  const read = await client('paid', 'read', 'billing', '5');
  soft(site, read[text.id]).toBe(`paid eu k1 k2 west ${base64('订单 \x1b[31m42')}`);
  soft(site, read[binary.id] === `paid null null null ${base64(bytes)}`).toBe(true);
  soft(site, await mqadmin(site, 'queryMsgByKey', '-t', 'paid', '-k', 'k2')).toContain(text.id);

  const peek = async (...args: string[]) => (await liveJson(site, 'peek', 'paid', ...args)).messages;
  const idsIn = async (...args: string[]) => (await peek(...args)).map(({ id }) => id);
  for (const [kind, ids] of Object.entries(packed)) {
    const [id, offsetId] = ids.split(' ');
    const [message] = await peek('--key', kind);
    soft(site, { ...message, body: message?.body === `${kind} `.repeat(2000) }).toMatchObject({
      ...{ id, offsetId, tag: 'packed' },
      ...{ body: true, compression: kind.toLowerCase() },
    });
    soft(site, [await idsIn('--id', id), await idsIn('--id', offsetId)]).toEqual([[id], [id]]);
  }
  const later = Object.values(packed).map((ids) => ids.split(' ')[0]);
  soft(site, await idsIn()).toEqual([text.id, binary.id, ...later]);
  soft(site, [await idsIn('--since', middle), await idsIn('--until', middle, '-c', '1')]).toEqual([later, [binary.id]]);
  soft(site, (await peek('--id', binary.id))[0]?.body === base64(bytes)).toBe(true);
  const shown = (await live(site, ['peek', 'paid', '--key', 'k1'])).stdout;
  site.note('peek', shown);
  soft(site, [shown.includes('| 订单 \\u{1b}[31m42'), shown.includes('\x1b')]).toEqual([true, false]);
  soft(
    site,
    await live(site, ['peek', 'paid', '--id', `${text.offsetId.slice(0, 16)}${'0'.repeat(15)}7`]),
  ).toMatchObject({ code: 2 });

  const steps = [
    await liveJson(site, 'send', 'steps', '1', '--message-group', 'g'),
    await liveJson(site, 'send', 'steps', '2', '--message-group', 'g'),
  ];
  soft(site, steps[1]).toMatchObject({ brokerGroup: steps[0].brokerGroup, queue: steps[0].queue, offset: 1 });
  const timed = await liveJson(site, 'send', 'later', 'due', '--deliver-at', 'in 15s');
  await eventually('the timed message', 90, async () => {
    const [message] = (await liveJson(site, 'peek', 'later')).messages;
    expect(message.id).toBe(timed.id);
    soft(site, Date.parse(message.storedAt)).toBeGreaterThan(Date.parse(timed.deliverAt) - 2000);
  });
  soft(site, await live(site, ['send', 'piad', 'x'])).toMatchObject({
    code: 1,
    output: expect.stringContaining('did you mean "paid"?'),
  });
  return { middle, later };
}

async function checkReset(site: Site, client: Client, middle: string, later: string[]) {
  const targets = ({ queues }) =>
    Object.fromEntries(queues.map(({ brokerGroup, queue, to }) => [`${brokerGroup}/${queue}`, to]));
  const before = await offsetsOf(site, 'billing', 'paid');
  const preview = await liveJson(site, 'reset', 'billing', '--to', middle);
  soft(site, preview.topics).toMatchObject([{ topic: 'paid', again: 3, skipped: 0 }]);
  soft(site, await offsetsOf(site, 'billing', 'paid')).toEqual(before);

  site.note('reset', (await live(site, ['reset', 'billing', '--to', middle, '--yes'], {})).output);
  soft(site, await offsetsOf(site, 'billing', 'paid')).toEqual(targets(preview));
  soft(site, Object.keys(await client('paid', 'read', 'billing', '3')).sort()).toEqual(later.toSorted());

  // This consumer is running, at the end of every queue, when its offsets are moved.
  const running = client('paid', 'read', 'billing', '5');
  await eventually('a consumer', 90, () => mqadmin(site, 'consumerConnection', '-g', 'billing'));
  await liveJson(site, 'reset', 'billing', '--to', 'start', '--yes');
  soft(site, Object.keys(await running)).toHaveLength(5);

  await liveJson(site, 'send', 'paid', 'to be skipped');
  soft(site, (await liveJson(site, 'reset', 'billing', '--to', 'end', '--yes')).topics).toMatchObject([{ skipped: 1 }]);
  soft(
    site,
    Object.values<number>(await offsetsOf(site, 'billing', 'paid')).reduce((a, b) => a + b),
  ).toBe(6);
}

async function checkDeadLetters(site: Site, client: Client) {
  const COUNT = 400;
  await client('jobs', 'send', String(COUNT));
  const failed = await client('jobs', 'fail', 'workers', String(COUNT));
  const listed = await liveJson(site, 'dead-letters', 'workers', '-c', '1000');
  soft(site, listed.messages.map(({ id }) => id).sort()).toEqual(Object.keys(failed).sort());
  soft(site, await liveJson(site, 'dead-letters', 'workers', '--resend')).toMatchObject({ total: COUNT, sent: 0 });

  // It is killed as soon as a look finds that it has begun.
  const { child, done } = launch(liveCommand(site, 'dead-letters', 'workers', '--resend', '--yes'), { mayFail: true });
  let waiting = COUNT;
  while (waiting === COUNT && child.exitCode === null)
    ({ waiting } = await liveJson(site, 'dead-letters', 'workers', '-c', '1'));
  child.kill('SIGKILL');
  await done;
  const second = await liveJson(site, 'dead-letters', 'workers', '--resend', '--yes');
  site.note('dead letters left for the second run', second.sent);
  soft(site, await client('jobs', 'read', 'workers', String(COUNT))).toEqual(failed);
  soft(site, await liveJson(site, 'dead-letters', 'workers')).toMatchObject({ waiting: 0, sentAgain: COUNT });

  const [id] = Object.keys(failed);
  await liveJson(site, 'dead-letters', 'workers', '--resend', '--to', 'topic', '--id', id, '--yes');
  soft(site, await client('jobs', 'read', 'workers', '1')).toEqual({ [id]: failed[id] });
  return COUNT;
}

async function checkStatus(site: Site, deadLetters: number) {
  const { child, result, done } = launch(liveCommand(site, 'status', '--watch', '--interval', '1', '--json'), {
    mayFail: true,
  });
  const latest = () => JSON.parse(result.stdout.trim().split('\n').at(-1)!).clusters[0];
  try {
    await eventually('a first status', 60, latest);
    await liveJson(site, 'send', 'paid', 'unread');
    await eventually('the watch to show the lag', 60, () =>
      expect(latest().consumerGroups).toContainEqual(expect.objectContaining({ name: 'billing', lag: 1 })),
    );
  } finally {
    child.kill();
    await done;
  }
  const [status] = (await liveJson(site, 'status')).clusters;
  soft(site, await mqadmin(site, 'consumerProgress', '-g', 'billing')).toMatch(/Diff Total: 1\b/);
  soft(
    site,
    status.brokers.map(({ address }) => address),
  ).toEqual((await site.tools.clusterList(site.nameServer('mq'))).map(({ address }) => address));
  soft(site, status).toMatchObject({
    converged: true,
    brokerGroups: Array(2).fill({ copiesInSync: 1, copies: 1, writable: true }),
    consumerGroups: [
      { name: 'billing' },
      { name: 'ledger' },
      { name: 'workers', lag: 0, deadLetters, deadLettersSentAgain: deadLetters },
    ],
    certificates: [{ subject: 'CN=mq', daysLeft: 1 }, { subject: 'CN=ca' }],
  });
  site.note('status', (await live(site, ['status'], {})).output);
  await live(site, ['plan'], {});
}

/** What is made by hand is exported, and declaring it then changes nothing on the brokers. */
async function checkExport(site: Site) {
  await mqadmin(
    site,
    'updateTopic',
    '-b',
    site.broker('mq-1-master-0'),
    '-t',
    'by-hand',
    '-r',
    '3',
    '-w',
    '2',
    '-a',
    '+message.type=DELAY',
  );
  await mqadmin(site, 'updateSubGroup', '-c', 'mq', '-g', 'by-hand', '-r', '5', '-o', 'true');
  await mqadmin(site, 'createUser', '-c', 'mq', '-u', 'legacy', '-p', 'hunter2hunter2');
  await mqadmin(
    site,
    'createAcl',
    '-c',
    'mq',
    '-s',
    'User:legacy',
    '-r',
    'Topic:by-*,Group:by-hand',
    '-a',
    'Pub,Sub',
    '-i',
    '10.0.0.0/8',
    '-d',
    'Allow',
  );
  const onBroker = async () => {
    const { topics, groups } = await metadataOf(site, 'mq', 'mq-1-master-0');
    const account = (command: string, ...args: string[]) =>
      mqadmin(site, command, '-b', site.broker('mq-1-master-0'), ...args);
    return [
      topics['by-hand'],
      groups['by-hand'],
      await account('getUser', '-u', 'legacy'),
      await account('getAcl', '-s', 'User:legacy'),
    ];
  };
  const before = await onBroker();
  const { stdout, output } = await live(site, ['export', '--undeclared'], {});
  site.note('export', output);
  expect(output + (await live(site, ['export', '--json'], {})).output).not.toMatch(
    new RegExp(`hunter2|${await site.password('mq-user-admin')}`),
  );
  writeFileSync(join(site.dir, 'exported.ts'), stdout);
  const { declareEntries } = jest.requireActual(join(site.dir, 'exported.ts'));
  await site.setSecret('mq-user-legacy-password', 'hunter2hunter2');
  await site.applyObjects(declare(site, declareEntries).objects);
  await live(site, ['apply'], {});
  soft(site, await onBroker()).toEqual(before);
  soft(site, await liveJson(site, 'export', '--undeclared')).toMatchObject({
    topics: [],
    consumerGroups: [],
    users: [],
  });
}

async function checkRestart(site: Site) {
  const before = await site.incarnations('broker');
  soft(site, await live(site, ['restart', 'mq-1'])).toMatchObject({ code: 2 });
  soft(site, await site.incarnations('broker')).toEqual(before);
  const ledger = await site.tools.ledger(site.nameServer('mq'), 'ledger', 'ledger', {
    LEDGER_USER: 'admin',
    LEDGER_PASSWORD: await site.password('mq-user-admin'),
  });
  site.note('restart', (await live(site, ['restart', 'mq-1', '--yes'], {})).output);
  soft(site, await ledger.finish('restart')).toMatchObject({ lost: 0 });
  const after = await site.incarnations('broker');
  soft(
    site,
    Object.keys(after).filter((pod) => after[pod] !== before[pod]),
  ).toEqual(['mq-1-master-0']);
  await live(site, ['status'], {});
}

/** The rights that the manual lists are enough, and the lack of one is named. */
async function checkRights(site: Site) {
  await site.kubectl('create', 'serviceaccount', 'viewer');
  const config = JSON.parse(await site.kubectl('config', 'view', '--raw', '--minify', '--flatten', '-o', 'json'));
  config.users[0].user = { token: (await site.kubectl('create', 'token', 'viewer')).trim() };
  const kubeconfig = join(site.dir, 'viewer.json');
  writeFileSync(kubeconfig, JSON.stringify(config));
  for (const [resource, verbs, complaint] of [
    ['configmaps', 'get,list', 'configmaps'],
    ['pods', 'list', 'pods|secrets'],
    ['secrets', 'get', 'secrets'],
    ['pods/portforward', 'get,create', 'ask for the verbs get and create on pods/portforward'],
  ]) {
    await eventually(`the lack of ${resource} to be named`, 20, async () =>
      expect(await live(site, ['peek', 'paid', '--kubeconfig', kubeconfig])).toMatchObject({
        code: 1,
        output: expect.stringMatching(complaint),
      }),
    );
    const name = resource.replace('/', '-');
    await site.kubectl('create', 'role', name, `--verb=${verbs}`, `--resource=${resource}`);
    await site.kubectl('create', 'rolebinding', name, `--role=${name}`, `--serviceaccount=${site.namespace}:viewer`);
  }
  await eventually('the rights to suffice', 20, () =>
    run(liveCommand(site, 'peek', 'paid', '--kubeconfig', kubeconfig)),
  );
}

function withSecuredCluster(work: (site: Site, client: Client) => Promise<void>) {
  return withSite('admin', async (site) => {
    await site.create();
    const { objects, hosts } = declare(site);
    await site.applyObjects([new Authority(site.dir).issue('mq-tls', hosts).secret, ...objects]);
    await Promise.all([live(site, ['apply'], {}), site.tools.start()]);
    site.tools.flags = ['-Dtls.enable=true'];
    await work(site, await stockClient(site));
  });
}

describe('with auth and TLS and only a namespace, the CLI', () => {
  labTest(
    'sends, peeks, resets, sends dead letters again and shows the status',
    () =>
      withSecuredCluster(async (site, client) => {
        const { middle, later } = await checkSendAndPeek(site, client);
        await checkReset(site, client, middle, later);
        await checkStatus(site, await checkDeadLetters(site, client));
      }),
    30 * MINUTES,
  );

  labTest(
    'exports, names a missing right, and restarts',
    () =>
      withSecuredCluster(async (site) => {
        await checkExport(site);
        await checkRights(site);
        await checkRestart(site);
      }),
    30 * MINUTES,
  );
});
