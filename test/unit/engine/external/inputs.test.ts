import { App, Chart } from 'cdk8s';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { RocketMQCluster } from '../../../../lib';
import { diff } from '../../../../lib/diff/diff';
import { verdictOf } from '../../../../lib/diff/findings/report';
import { Synthesis } from '../../../../lib/diff/reading/synthesis';
import { deliveryOf } from '../../../../lib/engine/external/environment';
import { grantsOfPlain, plainGrantsOf, plainPermissionsOf } from '../../../../lib/model/entries/plain-accounts';
import { portableEntriesOf } from '../../../../lib/model/external';
import { readLedger } from '../../../../lib/model/ledger';
import { clustersIn } from '../../../../lib/model/read-desired';
import { KeyValueAdmin } from '../../../../lib/remoting/key-value-admin';
import { chartOf, declared, Fill } from './support';

describe('the construct', () => {
  test.each([
    [{ nameServers: 'ns' }, "write each entry as 'host:port'"],
    [{ auth: { envPrefix: 'my mq' } }, 'auth.envPrefix is'],
    [{ tls: { ca: 'ca.pem' } }, 'tls.ca is no certificate'],
    [{ tls: { ca: '-----BEGIN PRIVATE KEY-----' } }, 'has a private key'],
    [{ tls: { insecure: true, serverName: 'mq' } }, 'checks no certificate'],
    [{ owner: 'a\nb' }, 'owner is'],
    [{ adopt: { topics: ['a b'] } }, 'adopt.topics has'],
  ])('refuses %j', (props, text) => {
    expect(() => chartOf(() => undefined, props)).toThrow(text);
  });

  test('names no Secret', () => {
    expect(() => chartOf((mq) => mq.addUser('shop', { passwordSecret: { name: 's' } }))).toThrow('reads no Secret');
    expect(() => chartOf((mq) => mq.clientSettings().values)).toThrow('an ExternalCluster has none');
    chartOf((mq) => expect(mq.clientSettings().values).toEqual({ nameServer: 'ns:9876' }), { auth: false });
  });

  test("a Kubernetes chart's own servers' entries stay behind", () => {
    const chart = new Chart(new App(), 'c');
    new RocketMQCluster(chart, 'mq', { auth: {}, proxy: { remoting: false } }).addUser('shop');
    const { topics, consumerGroups, users } = portableEntriesOf(clustersIn(chart.toJson())[0]);
    expect([...topics, ...consumerGroups, ...users].map(({ name }) => name)).toEqual(['shop']);
  });
});

describe('passwords', () => {
  const dir = mkdtempSync(join(tmpdir(), 'passwords-'));
  afterAll(() => rmSync(dir, { recursive: true }));
  const login = { OLD_ACCESS_KEY: 'admin', OLD_SECRET_KEY: 'secret' };
  const read = (env: object, ...users: string[]) => {
    const chart = declared((mq) => users.map((name) => mq.addUser(name)), { auth: { envPrefix: 'OLD' } });
    return Object.fromEntries(deliveryOf(chart, { ...login, ...env }).identity.passwords);
  };
  const fromFile = (content: string | Buffer) => (
    writeFileSync(join(dir, 'bob'), content),
    read({ OLD_PASSWORDS_DIR: dir }, 'bob')
  );

  test('a variable comes before a file', () => {
    expect(fromFile('filed')).toEqual({ bob: 'filed' });
    expect(read({ OLD_PASSWORDS_DIR: dir, OLD_PASSWORD_BOB: 'set' }, 'bob', 'eve')).toEqual({ bob: 'set' });
  });

  test.each(['pä55\n', 'pä55\r\n', '\ufeffpä55', Buffer.from('\ufeffpä55\r\n', 'utf16le')])(
    'the file %j is read',
    (content) => {
      expect(fromFile(content)).toEqual({ bob: 'pä55' });
    },
  );

  test.each(['', 'hunter\ntwo', 'hunter ', Buffer.from('hunterä', 'latin1'), 'hunter'.repeat(1000)])(
    'bad file %# is refused unquoted',
    (content) => {
      expect(() => fromFile(content)).toThrow(/^cannot take a password from (?!.*hunter)/);
    },
  );

  test.each(['hunter\n', ' hunter'])('the variable %j is refused unquoted', (password) => {
    expect(() => read({ OLD_PASSWORD_BOB: password }, 'bob')).toThrow(
      /^cannot take a password from OLD_PASSWORD_BOB(?!.*hunter)/,
    );
  });

  test('records are signed with the login', () => {
    const chart = declared(() => undefined, { auth: { envPrefix: 'OLD' } });
    const signed = (password: string) =>
      deliveryOf(chart, { ...login, OLD_SECRET_KEY: password }).identity.sign!('old', {});
    expect(signed('one')).toBe(signed('one'));
    expect(signed('one')).not.toBe(signed('two'));
  });

  test('a missing login, a missing directory and a shared variable are named', () => {
    expect(() => read({ OLD_SECRET_KEY: '' })).toThrow('OLD_SECRET_KEY is not set');
    expect(() => read({ OLD_PASSWORDS_DIR: join(dir, 'none') })).toThrow('which is no directory');
    expect(() => read({ OLD_PASSWORD_A_B: 'x' }, 'a-b', 'a.b')).toThrow('the password of both a-b and a.b');
  });
});

describe('ACL 1.0', () => {
  const userWith = (options) => declared((mq) => mq.addUser('shop-app', options)).entries.users[0];

  test('an account allows what ACL 2.0 would, and reads back the same', () => {
    const grants = plainGrantsOf(
      userWith({
        policies: [
          { resources: ['*'], actions: ['Sub'] },
          { resources: ['Topic:orders'], actions: ['Pub'] },
          { resources: ['Topic:salaries', 'Group:hr'], actions: ['Sub'], decision: 'Deny' },
        ],
      }),
    );
    const permissions = plainPermissionsOf(grants);
    expect(permissions).toEqual({
      defaultTopicPerm: 'SUB',
      defaultGroupPerm: 'SUB',
      topicPerms: ['orders=PUB|SUB', 'salaries=DENY'],
      groupPerms: ['hr=DENY'],
    });
    expect(grantsOfPlain(permissions)).toEqual(grants);
  });

  test('an admin needs the defaults too, and an unknown permission denies', () => {
    expect(plainPermissionsOf(plainGrantsOf(userWith({ type: 'Super' })))).toMatchObject({
      defaultTopicPerm: 'PUB|SUB',
    });
    expect(grantsOfPlain({ defaultTopicPerm: 'ANY', topicPerms: ['a = pub', '*=PUB'] })).toMatchObject([
      { resource: 'Topic:a', decision: 'Deny' },
    ]);
  });
});

describe('records', () => {
  const text = JSON.stringify({
    format: 1,
    revision: 3,
    brokerGroups: { a: 1 },
    records: { 'topics/t': { owner: '', destroy: true, parts: [] } },
  });
  const listOf = (body: string) =>
    new KeyValueAdmin({ call: () => Promise.resolve({ server: 'ns', body: Buffer.from(body) } as never) }).list('n');

  test('one that is cut anywhere is an error that names its place, and never empty', async () => {
    expect(readLedger(text, 'old', 'shop', 'ns').revision).toBe(3);
    const reply = JSON.stringify({ table: { shop: text } });
    expect((await listOf(reply)).get('shop')).toBe(text);
    for (let end = 0; end < text.length; end++) {
      expect(() => readLedger(text.slice(0, end), 'old', 'shop', 'ns')).toThrow(
        'the key shop in the namespace cdk8s-rocketmq.old',
      );
      await expect(listOf(reply.slice(0, end))).rejects.toThrow('the keys of n');
    }
  });
});

describe('diff', () => {
  const between = (old: Fill, current: Fill, props = {}) =>
    diff(new Synthesis('old', chartOf(old).toJson()), new Synthesis('new', chartOf(current, props).toJson()));
  const shop: Fill = (mq) => {
    mq.addTopic('paid', { type: 'FIFO' });
    mq.addTopic('orders', { removalPolicy: 'DESTROY' }).grantPublish(mq.addUser('shop-app'));
  };

  test('no change is no step', async () => {
    expect(verdictOf(await between(shop, shop))).toBe('no step');
  });

  test('deletions, new entries and adoption are named', async () => {
    const next: Fill = (mq) => [mq.addTopic('paid', { type: 'FIFO' }), mq.addTopic('clicks')];
    const { clusters, kubernetes } = await between(shop, next, { adopt: { topics: ['clicks'] } });
    expect(clusters).toMatchObject([
      {
        losses: [{ name: 'orders' }, { name: 'shop-app' }],
        consents: [{ prop: 'adopt' }],
        created: { topics: ['clicks'] },
        deleted: { topics: ['orders'], users: ['shop-app'] },
      },
    ]);
    expect(clusters[0].steps.map(({ what }) => what)).toContain('topic clicks: 8 queues');
    expect(kubernetes.objects).toEqual([]);
  });

  test("the planner's refusals are found", async () => {
    const { clusters } = await between(shop, (mq) => mq.addTopic('paid', { type: 'FIFO', queues: 16 }));
    expect(clusters[0].refusals).toEqual([expect.stringContaining('topic paid is FIFO')]);
  });
});
