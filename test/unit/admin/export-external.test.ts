import fc from 'fast-check';
import { exportExternal } from '../../../lib/admin/export-external';
import { declarableGrantsOf } from '../../../lib/model/entries/plain-accounts';
import { plainGrantsOf, plainPermissionsOf } from '../../../lib/model/entries/plain-accounts';
import { externalsIn } from '../../../lib/model/read-desired';
import { manifestsOf } from '../support/exported';
import { connect, Master } from './support';

const PERMISSIONS = ['PUB', 'SUB', 'PUB|SUB', 'DENY'];
const CERTIFICATE = '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----';
const ADDRESS = {
  nameServers: 'mq-1:9876',
  login: { username: 'inner', password: 'secret' },
  tls: { ca: `${CERTIFICATE}\n-----BEGIN PRIVATE KEY-----\nhunter2\n-----END PRIVATE KEY-----` },
};

const account = (accessKey: string, more = {}) => ({ accessKey, secretKey: 'hunter2', admin: false, ...more });

async function exported(version: string, accounts: object[]) {
  const master = new Master('broker-a', version);
  master.addTopic('paid', 4);
  master.addTopic('%RETRY%billing', 1);
  master.addGroup('billing');
  master.handlers[54] = () => ({ body: JSON.stringify({ globalWhiteAddrs: [], plainAccessConfigs: accounts }) });
  return exportExternal(await connect([master]), ADDRESS, { owner: 'team' });
}

test('an export by address is a chart that adopts what 4.9.7 has, with no secret', async () => {
  const result = await exported('4.9.7', [
    account('inner', { admin: true }),
    account('operator', { admin: true, whiteRemoteAddress: '10.0.0.*' }),
    account('billing', { defaultTopicPerm: 'PUB|SUB', topicPerms: ['paid=SUB'], groupPerms: ['billing=PUB|SUB'] }),
    account('contrary', { defaultTopicPerm: 'PUB', topicPerms: ['paid=SUB'] }),
  ]);
  expect([result.source, ...result.warnings].join('\n')).toMatchSnapshot();
  expect(JSON.stringify(result)).not.toContain('hunter2');

  expect(externalsIn(manifestsOf(result.source))).toMatchObject([
    {
      tls: { ca: CERTIFICATE },
      adopt: { topics: ['paid'], consumerGroups: ['billing'], users: ['billing', 'operator'] },
      entries: {
        topics: [{ name: 'paid', read: 4 }],
        users: result.users.map(({ type, grants }) => ({ type, grants })),
      },
    },
  ]);
});

test('an export says so where a version lists no accounts', async () =>
  expect(await exported('4.9.8', [account('billing')])).toMatchObject({
    users: [],
    warnings: [expect.stringContaining('its version does not list accounts')],
  }));

test('an exported account, when shipped, may do just what it could before', () => {
  const permission = fc.constantFrom(...PERMISSIONS);
  const allows = (one, type: 'Topic' | 'Group', name: string, action: string) => {
    const own = one[`${type.toLowerCase()}Perms`].find((item) => item.startsWith(`${name}=`))?.split('=')[1];
    return (own ?? one[`default${type}Perm`]).includes(action);
  };
  const rightsOf = (one) =>
    ['a', 'other'].flatMap((name) => [
      ...['PUB', 'SUB'].map((action) => allows(one, 'Topic', name, action)),
      allows(one, 'Group', name, 'SUB'),
    ]);
  fc.assert(
    fc.property(permission, permission, permission, permission, (defaultTopicPerm, defaultGroupPerm, topic, group) => {
      const lists = { topicPerms: [`a=${topic}`], groupPerms: [`a=${group}`] };
      const before = account('someone', { defaultTopicPerm, defaultGroupPerm, ...lists });
      const grants = declarableGrantsOf(before);
      if (!grants) expect([defaultTopicPerm, topic].sort()).toEqual(['PUB', 'SUB']);
      else expect(rightsOf(plainPermissionsOf(plainGrantsOf({ type: 'Normal', grants })))).toEqual(rightsOf(before));
    }),
    { seed: 1, numRuns: 1000 },
  );
});
