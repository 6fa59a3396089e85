import { Duration } from 'cdk8s';
import { TopicOptions } from '../../../../lib';
import { signerFor } from '../../../../lib/engine/external/signature';
import { withNoEntries } from '../../../../lib/model/external';
import { declared, Fill, Foreign } from './support';

const orders = (options: TopicOptions = {}, props = {}) =>
  declared((mq) => mq.addTopic('orders', { queues: 4, ...options }), props);
const DESTROY = { removalPolicy: 'DESTROY' } as const;
const nothing = withNoEntries(orders());

const shop: Fill = (mq) => {
  const topic = mq.addTopic('orders', { queues: 4, ...DESTROY });
  mq.addTopic('paid', { type: 'FIFO', queues: 2 });
  const billing = mq.addConsumerGroup('billing', { ordered: true, retryPolicy: [Duration.seconds(1)], ...DESTROY });
  topic.grantConsume(mq.addUser('shop-app'), billing);
};

describe.each(['4.9.7', '5.5.0'])('on RocketMQ %s', (version) => {
  let mq: Foreign;
  beforeEach(() => void (mq = new Foreign(version)));

  async function refused(declaration, text: string | RegExp) {
    const before = mq.everything();
    await expect(mq.apply(declaration)).rejects.toThrow(text);
    expect(mq.everything()).toEqual(before);
  }

  function addUnread(queue = 3) {
    mq.masters[0].addGroup('audit');
    mq.masters[0].offsets.set(`orders@audit@${queue}`, 0n);
    mq.masters[0].put('orders', queue, 'unread');
  }

  test('a chart is made, has no drift, and its removal leaves what is retained and what is undeclared', async () => {
    const replica = mq.addReplica();
    for (const master of mq.masters) master.addTopic('theirs', 3);
    await mq.apply(declared(shop));
    expect(await mq.drift(declared(shop))).toEqual([]);
    expect(mq.queues('orders')).toEqual([4, 4]);
    expect(mq.queues('paid').filter(Boolean)).toEqual([2]);
    for (const { offsets } of mq.masters)
      expect([...offsets.keys()]).toEqual([0, 1, 2, 3].map((n) => `orders@billing@${n}`));
    for (const { store } of mq.listed) expect(store.accounts.get('shop-app').user.password).toBe('first-secret');
    expect(JSON.stringify([mq.log, [...mq.nameServers[0].values]])).not.toContain('first-secret');

    const { steps } = await mq.plan(nothing);
    expect(steps.flatMap(({ losses = [] }) => losses.map(({ name }) => name)).sort()).toEqual([
      'billing',
      'orders',
      'shop-app',
    ]);
    await mq.apply(nothing);
    expect([mq.queues('orders'), mq.queues('theirs'), mq.queues('paid').filter(Boolean)]).toEqual([
      [undefined, undefined],
      [3, 3],
      [2],
    ]);
    expect([...replica.store.accounts.keys()]).toEqual(['inner']);
    expect(mq.nameServers[1].deletedRoutes).toEqual(['orders', '%RETRY%billing', '%DLQ%billing']);
    // What it has kept is still its own.
    await mq.apply(declared(shop));
  });

  test('drift is named and mended', async () => {
    await mq.apply(orders());
    mq.masters[1].addTopic('orders', 2);
    expect(await mq.drift(orders())).toEqual(['~ topic orders: queues 2 → 4 on 1 broker']);
    await mq.apply(orders());
    expect(mq.queues('orders')).toEqual([4, 4]);
  });

  test('what exists already is taken over only when it is adopted', async () => {
    mq.masters[1].addTopic('orders', 2);
    await refused(orders(DESTROY), "to take it over, write adopt: { topics: ['orders'] }");
    await mq.apply(nothing);
    expect(mq.queues('orders')).toEqual([undefined, 2]);
    await mq.apply(orders({}, { adopt: { topics: ['ord*'] } }));
    expect(await mq.drift(orders())).toEqual([]);
  });

  test("another chart's entry is not taken even with adopt, and a chart of the same owner deletes nothing", async () => {
    await mq.apply(orders(DESTROY));
    await refused(orders({}, { owner: 'other', adopt: { topics: ['*'] } }), 'belongs to the chart shop/mq');
    await refused(
      declared((one) => one.addTopic('clicks')),
      'has made orders, and nothing that this chart declares',
    );
  });

  test('fewer queues are refused while they have unread messages, and go once they are read', async () => {
    await mq.apply(orders());
    addUnread();
    await refused(orders({ queues: 2 }), 'has unread messages in the queues that would go from a (1 for audit)');
    await mq.apply(orders({ writeQueues: 2 }));
    mq.masters[0].offsets.set('orders@audit@3', 1n);
    await mq.apply(orders({ queues: 2 }));
    expect(mq.queues('orders')).toEqual([2, 2]);
  });

  test('a topic leaves a broker group only after producers have had time to', async () => {
    await mq.apply(orders());
    const start = mq.time;
    await mq.apply(orders({ brokerGroups: ['b'] }));
    expect(mq.masters.map(({ store }) => store.topics.get('orders')!.perm)).toEqual([0, 6]);
    expect(mq.time - start).toBeGreaterThanOrEqual(60_000);
  });

  test('a FIFO topic keeps its queues and its type', async () => {
    await mq.apply(orders({ type: 'FIFO' }));
    await refused(orders({ type: 'FIFO', queues: 8 }), 'is FIFO, and queues 4 → 8 would send keys to other queues');
    await refused(orders({ queues: 8 }), 'is FIFO, and as NORMAL');
    await mq.apply(orders({ type: 'DELAY', allowUnsafeChanges: true }));
    expect(await mq.drift(orders({ type: 'DELAY', allowUnsafeChanges: true }))).toEqual([]);
  });

  test('a topic with unread messages is deleted only with consent, and no old offset skips a message of its successor', async () => {
    await mq.apply(orders(DESTROY));
    addUnread();
    mq.masters[0].offsets.set('orders@audit@0', 7n);
    await refused(nothing, 'would be deleted with unread messages (1 for audit on a)');
    await mq.apply(orders({ ...DESTROY, allowUnsafeChanges: true }));
    await mq.apply(nothing);
    expect(mq.queues('orders')).toEqual([undefined, undefined]);
    expect(mq.masters[0].offsets.get('orders@audit@0') ?? 0n).toBe(0n);
    expect(mq.nameServers[0].values.size).toBe(0);
  });

  test('a master that is silent, or that the name servers have forgotten, stops the run', async () => {
    await mq.apply(orders());
    mq.masters[1].mishap = () => 'cut';
    await refused(orders({ queues: 8 }), 'b has no master that answers');
    mq.listed = [mq.masters[0]];
    await refused(orders({ queues: 8 }), 'broker group b was there before');
    await mq.apply(orders({ queues: 8 }, { removedBrokerGroups: ['b'] }));
    expect(await mq.drift(orders({ queues: 8 }))).toEqual([]);
  });

  test('a name server that has lost the records gets them again, and none may be silent', async () => {
    await mq.apply(orders());
    mq.nameServers[0].values.clear();
    expect(await mq.drift(orders())).toEqual(['~ copy the records to ns-0']);
    await mq.apply(orders());
    expect(mq.nameServers[0].values).toEqual(mq.nameServers[1].values);
    mq.nameServers[1].isUp = false;
    await refused(orders(), 'the name server ns-1 may have the newest records');
  });

  test('a write that is accepted and ignored fails the run', async () => {
    mq.masters[1].mishap = (code) => (code === 17 || code === 18 ? 0 : undefined);
    await expect(mq.apply(orders())).rejects.toThrow('to group b: it is accepted, and has no effect');
  });

  test('a run ends when another has changed the records', async () => {
    await mq.apply(orders());
    mq.meanwhile = () =>
      mq.nameServers.forEach(({ values }) =>
        values.set('shop/mq', values.get('shop/mq')!.replace('"destroy":false', '"destroy":true')),
      );
    await expect(mq.apply(orders({ brokerGroups: ['b'] }))).rejects.toThrow(
      'another run of shop/mq has changed its records',
    );
  });

  test('a user needs a password once, and is revoked on a replica that was away', async () => {
    const user = declared((one) => one.addUser('shop-app'));
    const replica = mq.addReplica();
    await refused(
      declared((one) => one.addUser('somebody')),
      'user somebody has no password; give it',
    );
    await mq.apply(user);
    mq.passwords.clear();
    expect(await mq.drift(user)).toEqual([]);
    mq.listed = mq.masters;
    expect((await mq.apply(nothing)).plan.notes.join()).toContain('a replica of a is away');
    mq.listed = [...mq.masters, replica];
    await mq.apply(nothing);
    expect([...replica.store.accounts.keys()]).toEqual(['inner']);
  });

  test('the login of the run is neither changed nor deleted, whatever the records say', async () => {
    const self = declared((one) => one.addUser('inner'), { adopt: { users: ['*'] } });
    await refused(self, 'is the login of this run');
    expect((await mq.apply({ ...self, isGuest: true })).plan.notes).toEqual([
      'the login of this run is left as it is: inner',
    ]);
    const record = { owner: '', destroy: true, parts: [] };
    const ledger = {
      format: 1,
      revision: 1,
      brokerGroups: {},
      records: { 'users/inner': record, 'topics/TBW102': record },
    };
    mq.nameServers[0].values.set('shop/mq', JSON.stringify(ledger));
    await refused(nothing, /TBW102 is in the records[^]*inner is the login of this run/);
  });

  test.each(['topics/theirs', 'users/their-app'])(
    'a record of %s that the chart never wrote deletes nothing',
    async (key) => {
      mq.masters[0].addTopic('theirs', 3);
      await mq.apply(orders());
      const ledger = JSON.parse(mq.nameServers[0].values.get('shop/mq')!);
      ledger.records[key] = { owner: '', destroy: true, parts: [], unsafe: true };
      for (const { values } of mq.nameServers) values.set('shop/mq', JSON.stringify(ledger));
      await refused(orders(), 'would be deleted by records that were not signed with this login');
    },
  );

  test('a new password of the login is no drift, and deletes once it has applied the chart', async () => {
    await mq.apply(orders(DESTROY));
    mq.sign = signerFor({ username: 'inner', password: 'rotated' }, 'shop/mq');
    expect(await mq.drift(orders(DESTROY))).toEqual([]);
    await refused(nothing, 'first apply a version that declares them');
    await mq.apply(orders(DESTROY));
    await mq.apply(nothing);
    expect(mq.queues('orders')).toEqual([undefined, undefined]);
  });

  test.each([0, 1])(
    'no new FIFO topic goes to the read-only group %i, and none moves when that opens',
    async (closed) => {
      const names = ['paid', 'sent', 'billed', 'packed'];
      const chart = declared((one) => names.map((name) => one.addTopic(name, { type: 'FIFO', queues: 2 })));
      mq.masters[closed].settings.set('brokerPermission', '4');
      await mq.apply(chart);
      for (const name of names) expect(mq.queues(name)).toEqual(closed ? [2, undefined] : [undefined, 2]);
      mq.masters[closed].settings.set('brokerPermission', '6');
      expect(await mq.drift(chart)).toEqual([]);
    },
  );

  test('without auth, users are refused, or left out with their subscriptions kept if the chart is a guest', async () => {
    for (const { settings } of mq.masters) settings.set('aclEnable', 'false').set('authenticationEnabled', 'false');
    await refused(declared(shop), 'needs auth, which the brokers have off');
    await mq.apply({ ...declared(shop), isGuest: true });
    expect([mq.masters[0].store.accounts.has('shop-app'), mq.masters[0].offsets.size]).toEqual([false, 4]);
    expect(mq.nameServers[0].values.get('shop/mq')).not.toContain('signature');
  });
});

describe('what RocketMQ 4.9 cannot hold', () => {
  const user = (options) => declared((mq) => mq.addUser('shop-app', options));
  const policy = { resources: ['Topic:orders'], actions: ['Pub'] };

  test('types and retry policies are named', async () => {
    expect((await new Foreign('4.9.7').plan(declared(shop))).notes).toEqual([
      "RocketMQ 4.9.7 keeps no topic's type, so it takes any kind of message: paid",
      'RocketMQ 4.9.7 keeps neither ordered nor retryPolicy, so consumers choose those: billing',
    ]);
  });

  test.each([
    [orders({ attributes: { 'cleanup.policy': 'COMPACTION' } }), 'has the attribute cleanup.policy'],
    [orders({ type: 'PRIORITY' }), 'RocketMQ 5.4.0 or later'],
    [orders({ brokerGroups: ['c'] }), 'names the broker group c; choose from a, b'],
    [user({ enabled: false }), 'is disabled'],
    [user({ policies: [{ ...policy, sourceIps: ['10.0.0.0/8'] }] }), 'has sourceIps on Topic:orders'],
    [user({ policies: [{ ...policy, resources: ['Topic:ord*'] }] }), 'the prefix Topic:ord*'],
    [declared((mq) => mq.addUser('bob')), 'too short for ACL 1.0'],
  ])('refusal %#', async (declaration, text) => {
    expect((await new Foreign('4.9.7').plan(declaration)).refusals).toEqual([expect.stringContaining(text)]);
  });

  test("a grant takes away nothing that the account's own default allows", async () => {
    const mq = new Foreign('4.9.7');
    await mq.apply(user({}));
    const plainOn = ({ store }) => store.accounts.get('shop-app').plain;
    for (const master of mq.masters) plainOn(master).defaultTopicPerm = 'SUB';
    await mq.apply(user({ policies: [policy] }));
    expect(plainOn(mq.masters[0]).topicPerms).toContain('orders=PUB|SUB');
    expect(await mq.drift(user({ policies: [policy] }))).toEqual([]);
    await mq.apply(user({}));
    expect(plainOn(mq.masters[0])).toMatchObject({ defaultTopicPerm: 'SUB', topicPerms: [] });
  });

  test("a run that ended right after a topic's deletion leaves its offsets to the next", async () => {
    const mq = new Foreign('4.9.7');
    await mq.apply(orders(DESTROY));
    mq.masters[0].addGroup('audit');
    mq.masters[0].offsets.set('orders@audit@0', 7n);
    for (const { store } of mq.masters) store.topics.delete('orders');
    await mq.apply(nothing);
    expect(mq.masters[0].offsets.get('orders@audit@0')).toBe(0n);
  });

  test('a Deny of every topic revokes a default that the chart gave, and is refused beside another', async () => {
    const mq = new Foreign('4.9.7');
    const everything = { resources: ['Topic:*'], actions: ['Sub'] };
    const denied = user({ policies: [{ ...everything, decision: 'Deny' }] });
    await mq.apply(user({ policies: [everything] }));
    await mq.apply(denied);
    const { plain } = mq.masters[0].store.accounts.get('shop-app');
    expect(plain.defaultTopicPerm).toBe('DENY');
    plain.defaultTopicPerm = 'SUB';
    await expect(mq.apply(denied)).rejects.toThrow('a defaultTopicPerm that the chart did not give');
  });

  test('a dropped grant is revoked, and one that was added by hand stays', async () => {
    const mq = new Foreign('4.9.7');
    await mq.apply(user({ policies: [policy] }));
    const { accounts } = mq.masters[0].store;
    accounts.get('shop-app').plain.topicPerms.push('theirs=SUB');
    await mq.apply(user({}));
    expect(accounts.get('shop-app').plain).toMatchObject({
      topicPerms: ['theirs=SUB'],
      defaultTopicPerm: 'DENY',
      admin: false,
    });
  });
});
