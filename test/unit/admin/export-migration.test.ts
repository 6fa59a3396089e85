import fc from 'fast-check';
import { exportMigration } from '../../../lib/admin/export-migration';
import { createSecrets } from '../../../lib/admin/migration/secrets';
import { declarableAccounts, userForNewBrokers } from '../../../lib/admin/migration/users';
import { Synthesis } from '../../../lib/diff/reading/synthesis';
import { KubeApi } from '../../../lib/kubernetes/api';
import { captureWarnings } from '../support/charts';
import { manifestsOf } from '../support/exported';
import { connect, Master } from './support';

captureWarnings();

const ADDRESS = { nameServers: 'mq-1:9876', login: { username: 'inner', password: 'secret' } };
const TARGET = { namespace: 'shop', cluster: 'orders' };
const json = (body: object) => ({ body: JSON.stringify(body) });
const account = (accessKey: string, more = {}) => ({
  accessKey,
  secretKey: `hunter2-${accessKey}`,
  admin: false,
  ...more,
});
const ACCOUNTS = [
  account('inner', { admin: true }),
  account('admin', { admin: true }),
  account('billing', { defaultTopicPerm: 'PUB|SUB', topicPerms: ['paid=PUB'], groupPerms: ['billing=SUB'] }),
  account('contrary', { defaultTopicPerm: 'PUB', topicPerms: ['paid=SUB'] }),
];
const CONSUMERS = {
  billing: { topic: 'paid', orderly: false, messageModel: 'CLUSTERING' },
  books: { topic: 'ledger', orderly: true, messageModel: 'CLUSTERING' },
  cache: { topic: 'ledger', orderly: false, messageModel: 'BROADCASTING' },
};

function oldMaster(group: string, settings: Record<string, string> = {}, accounts: object[] = ACCOUNTS) {
  const master = new Master(group, '4.9.7');
  for (const [key, value] of Object.entries(settings)) master.settings.set(key, value);
  for (const topic of ['paid', 'ledger']) master.addTopic(topic, 4);
  master.addTopic('flagged', 2, { order: true });
  for (const name of [...Object.keys(CONSUMERS), 'audit', 'reports']) master.addGroup(name);
  master.handlers[43] = () => ({ body: '{"offsetTable":{"flagged@audit":{0:1},"paid@reports":{0:1}}}' });
  master.handlers[54] = () => json({ globalWhiteAddrs: [], plainAccessConfigs: accounts });
  master.handlers[203] = ({ consumerGroup }) => {
    const { topic, messageModel } = CONSUMERS[consumerGroup] ?? {};
    const connectionSet = topic ? [{ clientId: 'one', clientAddr: '10.0.0.1:1' }] : [];
    return json({ connectionSet, subscriptionTable: topic ? { [topic]: { topic } } : {}, messageModel });
  };
  master.handlers[328] = () => json({ data: {} });
  master.handlers[307] = ({ consumerGroup }) =>
    json({
      properties: { PROP_CONSUMEORDERLY: String(CONSUMERS[consumerGroup].orderly) },
      subscriptionSet: [],
      mqTable: {},
    });
  return master;
}

const exported = async (masters: Master[], target = TARGET) => exportMigration(await connect(masters), ADDRESS, target);

test('the chart joins the old cluster with its settings, its order and its users, and has no password', async () => {
  const settings = { messageDelayLevel: '1s 90s 2h', traceTopicEnable: 'true', namesrvAddr: 'mq-1:9876;mq-2:9876' };
  const { chart, secrets } = await exported([
    oldMaster('broker-a', settings),
    oldMaster('broker-b', { ...settings, maxMessageSize: '8000000', enablePropertyFilter: 'true' }),
  ]);
  expect([chart.source, ...chart.warnings].join('\n')).toMatchSnapshot();
  expect(JSON.stringify(chart)).not.toContain('hunter2');
  expect(Object.fromEntries(secrets.map(({ name, values }) => [name, values]))).toEqual({
    'orders-old-admin': ADDRESS.login,
    'orders-user-admin-password': { password: 'hunter2-admin' },
    'orders-user-billing-password': { password: 'hunter2-billing' },
    'orders-user-inner-password': { password: 'hunter2-inner' },
  });

  expect(new Synthesis('chart', manifestsOf(chart.source)).clusters).toMatchObject([
    {
      ...TARGET,
      auth: { admin: 'orders-admin' },
      migration: {
        stage: 'JOIN',
        auth: { secretName: 'orders-old-admin' },
        settings: {
          messageDelayLevel: '1s 90s 7200s',
          maxMessageSize: '8000000',
          enablePropertyFilter: 'true',
          autoCreateTopicEnable: 'true',
          autoCreateSubscriptionGroup: 'true',
          traceTopicEnable: 'true',
        },
      },
    },
  ]);
});

test.each([
  ['mq', 'broker-a', /--migrate mq: the old cluster has that name/],
  ['orders', 'orders-0', /both clusters would have a broker group orders-0/],
  ['Orders', 'broker-a', /--migrate Orders: the name 'Orders' is not a valid Kubernetes name/],
])('the name %s is refused beside the broker group %s', (cluster, group, message) =>
  expect(exported([oldMaster(group)], { ...TARGET, cluster })).rejects.toThrow(message),
);

test.each([
  [{ messageDelayLevel: '1s soon' }, ACCOUNTS, /messageDelayLevel is no list of delays/],
  [{ maxMessageSize: 'large' }, ACCOUNTS, /maxMessageSize is no whole number/],
  [{}, [account('inner')], /user inner is no admin of the old cluster/],
])('an old broker with %j stops the export', (settings, accounts, message) =>
  expect(exported([oldMaster('broker-a', settings, accounts)])).rejects.toThrow(message),
);

test('a user that the chart could declare only with fewer rights is left to the engine', () => {
  const grant = (resource: string, policyType = 'Custom') => ({
    resource,
    actions: ['Pub'],
    decision: 'Allow',
    policyType,
  });
  const user = (username: string, acl, password = 'p') => ({ user: { username, password, userType: 'Normal' }, acl });
  const warnings: string[] = [];
  const accounts = [
    ...[user('same', [grant('Topic:a'), grant('Topic:b')]), user('same', [grant('Topic:b'), grant('Topic:a')])],
    ...[user('rights', [grant('Topic:a')]), user('rights', [grant('Topic:b')])],
    ...[user('password', []), user('password', [], 'other')],
    user('default', [grant('Topic:*', 'Default')]),
    user(
      'many',
      Array.from({ length: 501 }, (_, i) => grant(`Topic:t${i}`)),
    ),
  ];
  expect([...declarableAccounts(accounts, (text) => warnings.push(text)).keys()]).toEqual(['same']);
  expect(warnings.map((text) => text.split(' ')[1])).toEqual(['rights', 'password', 'default', 'many']);
});

test('a user may send, consume and look up on the new brokers just what its account could', () => {
  const permission = fc.constantFrom('PUB', 'SUB', 'PUB|SUB', 'DENY');
  const listed = fc.option(permission, { nil: undefined });
  const accounts = fc.record({ topics: permission, groups: permission, topic: listed, group: listed, retry: listed });
  fc.assert(
    fc.property(accounts, ({ topics, groups, topic, group, retry }) => {
      const item = (name: string, value?: string) => (value ? [`${name}=${value}`] : []);
      const lists = { topicPerms: [...item('a', topic), ...item('%RETRY%a', retry)], groupPerms: item('a', group) };
      const user = userForNewBrokers(
        account('one', { defaultTopicPerm: topics, defaultGroupPerm: groups, ...lists }),
        true,
        () => {},
      );
      if (!user) return expect([topics, topic].sort()).toEqual(['PUB', 'SUB']);
      // Of the entries that have any of a request's actions, a broker takes the narrowest.
      const allows = (type: string, name: string, ...actions: string[]) =>
        [`${type}:${name}`, `${type}:*`]
          .flatMap((resource) => user.acl.filter((entry) => entry.resource === resource))
          .find((entry) => entry.actions.some((action) => actions.includes(action)))?.decision === 'Allow';
      expect(allows('Topic', 'RMQ_SYS_TRACE_TOPIC', 'Pub')).toBe(true);
      expect(allows('Topic', 'RMQ_SYS_TRACE_TOPIC', 'Sub', 'Get')).toBe(topics.includes('SUB'));
      for (const [name, onTopic, onGroup] of [
        ['a', topic ?? topics, retry ?? group ?? groups],
        ['other', topics, groups],
      ]) {
        expect(allows('Topic', name, 'Pub')).toBe(onTopic.includes('PUB'));
        for (const actions of [['Sub'], ['Get'], ['Sub', 'Get']]) {
          expect(allows('Topic', name, ...actions)).toBe(onTopic.includes('SUB'));
          expect(allows('Group', name, ...actions)).toBe(onGroup.includes('SUB'));
        }
      }
    }),
    { seed: 1, numRuns: 1000 },
  );
});

describe('Secrets', () => {
  const needed = ['a', 'b'].map((name) => ({ name, user: name, values: { password: `hunter2-${name}` } }));
  function namespaceWith(data?: Record<string, string>) {
    const save = jest.fn();
    const get = async (_kind: string, name: string) =>
      name === 'b' && data ? { metadata: { name }, data } : undefined;
    return { save, api: { namespace: 'shop', get, save } as unknown as KubeApi };
  }

  test('those that are missing are created, and one that is right is left alone', async () => {
    const { api, save } = namespaceWith({ password: btoa('hunter2-b') });
    expect(await createSecrets(api, needed)).toEqual([
      { name: 'a', user: 'a', keys: ['password'], state: 'created' },
      { name: 'b', user: 'b', keys: ['password'], state: 'present' },
    ]);
    expect(save.mock.calls).toEqual([
      [{ kind: 'Secret', metadata: { name: 'a' }, data: { password: btoa('hunter2-a') } }],
    ]);
  });

  test.each<Record<string, string>>([{ password: btoa('another') }, { token: btoa('hunter2-b') }])(
    'none is created if one has %j',
    async (data) => {
      const { api, save } = namespaceWith(data);
      await expect(createSecrets(api, needed)).rejects.toThrow(/^namespace shop has the Secret b with other values/);
      expect(save).not.toHaveBeenCalled();
    },
  );
});
