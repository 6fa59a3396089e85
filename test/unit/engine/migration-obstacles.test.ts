import { Duration } from 'cdk8s';
import { RocketMQClusterProps } from '../../../lib';
import { MigrateFrom, Move } from '../../simulation/migration/move';
import { ADMIN } from '../../simulation/migration/traffic';
import { Declaration } from '../../simulation/versions';
import { OLD_NAME_SERVERS } from '../../simulation/world/old-cluster';
import { captureWarnings } from '../support/charts';
import { begin, brokerWrites, Choices, oldPermissions } from './in-migration';

captureWarnings();

interface Obstacle extends Choices {
  readonly text: string | RegExp;
  readonly migrateFrom?: MigrateFrom;
  readonly prepare?: (move: Move) => unknown;
  /** Gives what `migrateFrom` says once the user has done as told. */
  readonly cure?: (move: Move) => MigrateFrom | void;
}

const declaring = (chart: Partial<Declaration>) => (move: Move) => void (move.chart = { ...move.chart, ...chart });
const withProps = (props: RocketMQClusterProps) => declaring({ props });
const settingOnOld = (key: string, value: string) => (move: Move) => void move.old.machines[0].settings.set(key, value);
const AUTH = { chart: { auth: true } };

const OBSTACLES: Record<string, Obstacle> = {
  'one cluster name': {
    old: { settings: { brokerClusterName: 'mq' } },
    text: /the old cluster is named mq too.*give this cluster another name/,
  },
  'one broker name': {
    old: { groups: ['mq-0'] },
    text: /already know the broker name mq-0.*give this cluster's groups other names/,
  },
  'clients that may not reach pods': {
    migrateFrom: { clientsReachPods: false },
    text: /the clients at 172.16.2.1, 172.16.2.2 may not reach the new brokers.*migrateFrom.clientsReachPods/,
    cure: () => ({ clientsReachPods: true }),
  },
  'a name server that is left out': {
    migrateFrom: { nameServers: OLD_NAME_SERVERS[0] },
    text: /the old brokers register with 172.16.0.1:9876, 172.16.0.2:9876.*list them all/,
    cure: () => ({}),
  },
  'an ordered topic that is then declared': {
    chart: { topics: {} },
    habits: { ordered: true },
    text: /ledger is read in order.*declare it with type 'FIFO'/,
    cure: declaring({ topics: { ledger: [0] } }),
  },
  'a topic with the order flag, which is then given up': {
    prepare: ({ old }) => old.putTopic('journal', { order: true }),
    text: /journal is read in order.*migrateFrom.unorderedTopics/,
    cure: () => ({ unorderedTopics: ['jour*'] }),
  },
  'a route that was written by hand': {
    prepare: ({ old }) => old.fixedRoutes.push('orders'),
    text: /producers of orders send to the brokers in the name servers' ORDER_TOPIC_CONFIG.*deleteKvConfig/,
    cure: ({ old }) => void old.fixedRoutes.pop(),
  },
  'a broadcast group': {
    habits: { broadcasts: true },
    migrateFrom: { broadcastGroups: [] },
    text: /caches broadcasts.*migrateFrom.broadcastGroups/,
    cure: () => ({}),
  },
  'a broadcast group that the chart declares otherwise': {
    chart: { withoutBroadcasts: 'caches' },
    habits: { broadcasts: true },
    text: /caches broadcasts, and the new brokers would turn it away; declare it with broadcast: true/,
  },
  'other delay levels': {
    old: { settings: { messageDelayLevel: '1s 60s' } },
    text: /delay levels are '1s 60s'.*set delayLevels to the old ones/,
    cure: withProps({ delayLevels: [Duration.seconds(1), Duration.minutes(1)] }),
  },
  'larger messages': {
    old: { settings: { maxMessageSize: '8388608' } },
    text: /messages of 8388608 bytes.*raise brokers.config.maxMessageSize/,
    cure: withProps({ brokers: { size: 1, replicaPerGroup: 0, config: { maxMessageSize: 8_388_608 } } }),
  },
  'filters in SQL': {
    old: { settings: { enablePropertyFilter: 'true' } },
    text: /filter by SQL92.*set brokers.config.enablePropertyFilter/,
    cure: withProps({ brokers: { size: 1, replicaPerGroup: 0, config: { enablePropertyFilter: true } } }),
  },
  'a permission that BACK could not restore': {
    prepare: settingOnOld('brokerPermission', '7'),
    text: /172.16.1.1:10911 has brokerPermission 7.*set it to 6/,
    cure: settingOnOld('brokerPermission', '6'),
  },
  'auth on the new side alone': { ...AUTH, old: { auth: false }, text: /asks for no login.*set auth: false/ },
  'a whitelist': {
    ...AUTH,
    prepare: ({ old }) => old.whitelist.push('192.168.0.*'),
    text: /clients from 192.168.0.\* with no password.*migrateFrom.dropWhitelists/,
    cure: () => ({ dropWhitelists: true }),
  },
  'a version that lists no accounts': {
    ...AUTH,
    old: { version: '4.9.8' },
    text: /does not list its accounts.*set migrateFrom.copyUsers to false/,
  },
  'an account that ACL 2.0 cannot say': {
    ...AUTH,
    prepare: ({ old }) =>
      old.putAccount('auditor', 'password', { defaultTopicPerm: 'PUB', topicPerms: ['orders=SUB'] }),
    text: /the account auditor has a permission that is the opposite of its default.*declare that user/,
  },
  'old brokers that disagree about a user': {
    ...AUTH,
    old: { groups: ['broker-a', 'broker-b'] },
    prepare: ({ old }) => {
      old.putAccount('courier', 'one password');
      old.machines[0].store.accounts.get('courier').user = { username: 'courier', password: 'another' };
    },
    text: /the old brokers disagree about the user courier; make them agree/,
    cure: ({ old }) => old.putAccount('courier', 'one password'),
  },
  'a declared user with another password': {
    ...AUTH,
    prepare: ({ old }) => old.putAccount('shop', 'the old one'),
    text: /the user shop has another password here.*give it a passwordSecret with the old one/,
    cure: ({ world }) => world.setSecret('shop', { password: 'the old one' }),
  },
};

test.each(Object.entries(OBSTACLES))(
  '%s: the migration is refused, and no broker is written to',
  async (_name, one) => {
    const move = await begin(one);
    one.prepare?.(move);
    const error = await move.ship('DRAIN', one.migrateFrom).catch(({ message }) => message);
    expect(error).toMatch(/^refused: migrateFrom: /);
    expect(error).toMatch(one.text);
    expect(brokerWrites(move)).toEqual([]);
    if (!one.cure) return;
    await move.ship('JOIN', one.cure(move) ?? {});
    expect(move.masterOf('mq-0').store.topics.get('orders')!.perm).toBe(6);
  },
);

test('topics with mixed kinds of message are named, and refused only where a proxy checks them', async () => {
  const move = await begin({ habits: { delays: true } });
  const text = "a proxy refuses a message whose type is not its topic's, as in orders (DELAY and NORMAL)";
  move.apply('JOIN');
  expect(await move.plan()).toContainEqual(expect.stringContaining(`note: ${text}`));
  withProps({ proxy: {} })(move);
  move.apply('JOIN');
  expect(await move.plan()).toContainEqual(expect.stringContaining(`refused: migrateFrom: ${text}`));
});

test('an obstacle that comes up after the join keeps the old brokers open, and leaves the way BACK', async () => {
  const move = await begin();
  await move.ship('JOIN');
  move.old.fixedRoutes.push('orders');
  await expect(move.ship('DRAIN')).rejects.toThrow(/^blocked: migrateFrom: producers of orders/);
  expect(oldPermissions(move)).toEqual(['6']);
  await move.ship('BACK');
  expect(move.finish('old')).toBeUndefined();
});

test.each<[string, (move: Move) => unknown, RegExp]>([
  ['no name server answers', (move) => move.stopOldNameServers(), /no old name server answers.*must reach them/],
  ['no broker runs', (move) => move.stopOldBrokers(), /no broker has registered with the old name servers/],
  ['the Secret is missing', ({ world }) => world.api.drop('Secret', 'old'), /Secret old does not exist/],
  [
    'the login is wrong',
    ({ world }) => world.setSecret('old', { ...ADMIN, password: 'wrong' }),
    /the old broker group broker-a cannot be read.*takes no login/,
  ],
])('if %s, the run says so and writes nothing', async (_name, prepare, text) => {
  const move = await begin(AUTH);
  prepare(move);
  await expect(move.ship('JOIN')).rejects.toThrow(text);
  expect(brokerWrites(move)).toEqual([]);
});

test('an old cluster that asks for a login is not moved into one that asks for none', async () => {
  const move = await begin({ old: { auth: true } });
  expect(() => move.apply('JOIN')).toThrow('and auth is false');
  await expect(move.ship('JOIN', { auth: undefined })).rejects.toThrow('takes no login');
  expect(brokerWrites(move)).toEqual([]);
});
