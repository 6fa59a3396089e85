import fc from 'fast-check';
import { aclOf, hasAbility } from '../../../lib/connection/abilities';
import { Link } from '../../../lib/connection/link';
import { ProtocolError, UnsupportedError } from '../../../lib/remoting/errors';
import { PlainAccountAdmin } from '../../../lib/remoting/plain-account-admin';
import { GrantError, LoginError } from '../../../lib/remoting/signing';
import { numberOf } from '../../simulation/world/older-versions';
import { topicConfig } from '../../simulation/world/store';
import { Master, T0 } from '../admin/support';
import { damaged, damages, FUZZ } from '../wrong-replies/damage';

const PAID = { topic: 'paid', queue: 0 };

/** `got` has every request that reached the broker, but for those that ask for its settings. */
function reach(version: string, login = { username: 'inner', password: 'secret' }) {
  const master = new Master('old', version);
  master.addTopic('paid');
  const got: [number, Record<string, string>][] = [];
  for (const code of [12, 17, 18, 50, 51, 54, 61, 200, 207, 208, 222, 225, 351, 907, 3005, 3010]) {
    const real = master.handlers[code] ?? (() => ({}));
    master.handlers[code] = (fields, body) => {
      delete fields.AccessKey;
      got.push([code, fields]);
      return real(fields, body);
    };
  }
  const link = new Link('old-0', () => master.dial(), { list: () => [login], cure: 'mend the login' });
  return { master, link, got, codes: () => got.map(([code]) => code) };
}

test('versions have the numbers that real servers give', () => {
  expect(['4.9.7', '5.0.0', '5.3.1', '5.5.0'].map(numberOf)).toEqual([407, 413, 475, 513]);
  const versions = ['4.9.7', '4.9.8', '5.0.0', '5.1.4', '5.2.0'];
  expect(versions.filter((one) => hasAbility(numberOf(one), 'listsPlainAccounts'))).toEqual([
    '4.9.7',
    '5.0.0',
    '5.1.4',
  ]);
});

test.each([
  [{}, 'none'],
  [{ aclEnable: 'true' }, '1.0'],
  [{ aclEnable: 'false', authenticationEnabled: 'true' }, '2.0'],
])('a broker with %j enforces ACL %s', (settings, acl) => expect(aclOf(new Map(Object.entries(settings)))).toBe(acl));

describe('request 222', () => {
  test.each([
    ['4.9.7', undefined],
    ['4.9.7', 'true'],
    ['5.1.4', undefined],
    ['5.5.0', 'false'],
  ])('is not sent to %s with useServerSideResetOffset=%s, where it would move every queue', async (version, value) => {
    const { master, link, got } = reach(version);
    if (value) master.settings.set('useServerSideResetOffset', value);
    expect(await link.resetsOneQueue()).toBe(false);
    await expect(link.broker.messages.resetOffset('billing', PAID, 0)).rejects.toThrow(UnsupportedError);
    expect(got).toEqual([]);
  });

  test('would do so', () => {
    const { master } = reach('4.9.7');
    master.connectedGroups.add('billing');
    for (const queue of [0, 1]) master.put('paid', queue, 'x');
    master.handlers[222]({ topic: 'paid', group: 'billing', queueId: '0', offset: '0' }, Buffer.alloc(0));
    expect([...master.offsets.values()]).toEqual([1n, 1n]);
  });

  test('follows a setting that changes on one connection', async () => {
    const { master, link, codes } = reach('5.5.0');
    await link.broker.messages.resetOffset('billing', PAID, 0);
    master.settings.set('useServerSideResetOffset', 'false');
    await expect(link.broker.messages.resetOffset('billing', PAID, 0)).rejects.toThrow('useServerSideResetOffset off');
    expect(codes()).toEqual([222]);
  });
});

describe('a broker of 4.9.7', () => {
  test('is sent no request that it lacks', async () => {
    const { link, got } = reach('4.9.7');
    expect(await link.broker.messages.topic('paid')).toMatchObject({ readQueueNums: 2 });
    expect(await link.broker.messages.topic('absent')).toBeUndefined();
    expect([await link.broker.timers(), await link.broker.neverUsedTopics()]).toEqual([new Map(), new Set()]);
    expect(await link.broker.runtimeInfo()).toMatchObject({ version: '4.9.7', timedMessages: 0 });
    await expect(link.broker.replication()).rejects.toThrow(UnsupportedError);
    await expect(link.accounts.accounts()).rejects.toThrow(UnsupportedError);
    expect(got).toEqual([]);
  });

  test('gets topics and consumer groups one by one, and the flag that deletes offsets by its own name', async () => {
    const { link, got, codes } = reach('4.9.7');
    await link.broker.putTopics([topicConfig('a', { attributes: { 'message.type': 'NORMAL' } }), topicConfig('b')]);
    await link.broker.putGroups([{ groupName: 'g' }]);
    await link.broker.deleteGroup('g');
    expect(codes()).toEqual([17, 17, 200, 207]);
    expect([got[1][1].topic, got[3][1]]).toEqual(['b', { groupName: 'g', removeOffset: 'true' }]);
  });

  test.each([
    [{ attributes: { 'message.type': 'FIFO' } }, 'the type or attributes of topic a'],
    [{ order: true }, 'the order flag of topic a'],
  ])('gets no topic with %j, which it would drop', async (more, message) => {
    const { link, got } = reach('4.9.7');
    await expect(link.broker.putTopics([topicConfig('a', more)])).rejects.toThrow(message);
    expect(got).toEqual([]);
  });

  test('takes the signature of a lookup by id', async () => {
    const { master, link } = reach('4.9.7');
    master.put('paid', 0, 'x');
    expect(await link.broker.messages.lookUp('paid', 'id', 'ID', 0, T0)).toHaveLength(1);
  });
});

describe.each(['4.9.7', '5.1.0', '5.2.0', '5.5.0'])('%s', (version) => {
  test('tells no offset from offset 0', async () => {
    const { master, link } = reach(version);
    master.offsets.set('paid@billing@1', 0n).set('paid@billing-eu@0', 5n);
    const stored = (queue) => link.broker.messages.storedOffset('billing', { topic: 'paid', queue });
    expect([await stored(0), await stored(1)]).toEqual([undefined, 0]);
  });

  test('lists the queues that are only read', async () => {
    const { master, link } = reach(version);
    master.addTopic('paid', 3, { writeQueueNums: 1 });
    master.put('paid', 2, 'x');
    expect([...(await link.broker.queues('paid')).values()]).toEqual([
      ...Array(2).fill({ minOffset: 0n, maxOffset: 0n, lastUpdateTimestamp: 0 }),
      { minOffset: 0n, maxOffset: 1n, lastUpdateTimestamp: T0 },
    ]);
  });

  test('finds the first message from a time on', () =>
    fc.assert(
      fc.asyncProperty(fc.array(fc.nat(20), { maxLength: 30, size: 'max' }), fc.nat(22), async (times, time) => {
        const { master, link } = reach(version);
        for (const at of times.toSorted((a, b) => a - b)) master.put('paid', 0, 'x', { at: T0 + at });
        expect(await link.broker.messages.offsetAt(PAID, T0 + time)).toBe(times.filter((at) => at < time).length);
      }),
      { seed: 1, numRuns: 25 },
    ));

  test('refuses a wrong password as a login', async () => {
    const { link } = reach(version, { username: 'inner', password: 'wrong' });
    const error = await link.broker.config().catch((refusal) => refusal);
    expect([error instanceof LoginError, error instanceof GrantError]).toEqual([true, false]);
    expect(error.message).toMatch(/^old-0 refuses the login \(check signature failed[\w =]*\); mend the login$/i);
  });
});

test.each([
  [
    1,
    'org.apache.rocketmq.acl.common.AclException: No default permission for topic:paid, org.apache.rocketmq.a.b(C:1)',
  ],
  [16, 'User:inner has no permission to access Topic:paid'],
])('a missing grant is told from a wrong login (code %i)', async (code, remark) => {
  const { master, link } = reach('4.9.7');
  master.handlers[30] = () => ({ code, remark });
  const error = await link.broker.queueEnd('paid', 0).catch((refusal) => refusal);
  expect(error).toBeInstanceOf(GrantError);
  expect(error.message).toMatch(/^old-0 knows the login, but it lacks a grant \([^()]*:paid\); mend the login$/);
});

describe('the accounts of ACL 1.0', () => {
  const account = { accessKey: 'billing', secretKey: 'hunter2hunter2', admin: false };
  const body = JSON.stringify({
    globalWhiteAddrs: ['10.*'],
    plainAccessConfigs: [{ ...account, topicPerms: ['a=PUB'] }],
  });

  test.each([
    ['4.9.7', 'false', 'has aclEnable off'],
    ['4.9.8', 'true', 'does not support request 54'],
  ])('are not asked of %s with aclEnable=%s', async (version, enabled, message) => {
    const { master, link, got } = reach(version);
    master.settings.set('aclEnable', enabled);
    await expect(link.plainAccounts.acl()).rejects.toThrow(message);
    expect(got).toEqual([]);
  });

  test('are read, and written whole', async () => {
    const { master, link, got } = reach('4.9.7');
    master.handlers[54] = () => ({ body });
    const { accounts, globalWhiteAddresses } = await link.plainAccounts.acl();
    expect([[...accounts.keys()], globalWhiteAddresses]).toEqual([['billing'], ['10.*']]);
    await link.plainAccounts.putAccount({ ...account, groupPerms: ['g=SUB', 'h=DENY'] });
    expect(got[0][1]).toMatchObject({ topicPerms: ',', groupPerms: 'g=SUB,h=DENY', defaultTopicPerm: 'DENY' });
  });

  test('keep a secret key out of a refusal', async () => {
    const { master, link } = reach('4.9.7');
    master.handlers[50] = ({ secretKey }) => ({ code: 209, remark: `The secretKey=${secretKey} is wrong` });
    const error = await link.plainAccounts.putAccount(account).catch((refusal) => refusal);
    expect(error.message).toContain('The secretKey=*** is wrong');
    expect(JSON.stringify([error, error.stack])).not.toContain('hunter2');
  });

  test('give an error that quotes nothing, whatever the damage', () =>
    fc.assert(
      fc.asyncProperty(damages, async (damage) => {
        const reply = { server: 'peer-7', body: damaged(Buffer.from(body), damage) };
        await new PlainAccountAdmin({ call: async () => reply as never }).acl().catch((error) => {
          expect(error).toBeInstanceOf(ProtocolError);
          expect(error.message).toBe('peer-7 did not answer with its accounts: the reply cannot be read as those');
        });
      }),
      FUZZ,
    ));
});
