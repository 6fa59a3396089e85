/** Writes a cluster that someone else runs as the chart of a new cluster that joins it. */
import { App, Chart } from 'cdk8s';
import { aclOf } from '../connection/abilities';
import { AddressSettings } from '../connection/address-source';
import { Masters, requireAll } from '../connection/masters';
import { RocketMQCluster } from '../constructs/cluster/rocketmq-cluster';
import { ClusterRef } from '../model/desired-state';
import { Login } from '../model/entries/credentials';
import { Entries, UserEntry } from '../model/entries/entries';
import { INNER_USER_PREFIX, userSecretName } from '../model/entries/entry-names';
import { parseNameServers } from '../model/name-servers';
import { Account } from '../remoting/account-admin';
import { evaluate, print, Props, quote } from '../support/code';
import { mapBounded } from '../support/concurrency';
import { messageOf, some } from '../support/text';
import { acceptedBy, declarationsOf, Exported, importsFromCdk8s } from './export';
import { accountsOf, tlsPropOf } from './export-external';
import { Holder, liveEntries, Warn } from './live-entries';
import { movedEntries } from './migration/entries';
import { readersOf } from './migration/readers';
import { NeededSecret } from './migration/secrets';
import { propsOfSettings } from './migration/settings';
import { declarableAccounts, userForNewBrokers } from './migration/users';

type Address = Pick<AddressSettings, 'nameServers' | 'tls' | 'login'>;

export interface ExportedMigration {
  readonly chart: Exported;
  readonly secrets: readonly NeededSecret[];
}

const DEFAULT_ADMIN = 'admin';
const loginSecretName = (cluster: string): string => `${cluster}-old-admin`;

/** `target` is the new cluster. */
export async function exportMigration(
  found: Masters,
  address: Address,
  target: ClusterRef,
): Promise<ExportedMigration> {
  requireAll(found, 'an export');
  // Every master may give the same warning.
  const warnings = new Set<string>();
  const warn: Warn = (text) => void warnings.add(text);
  const { cluster, masters } = found;
  const keepsTraces = masters.some(({ config }) => config.get('traceTopicEnable') === 'true');
  const read = await mapBounded(masters, async (master): Promise<Holder> => {
    const { group, broker } = master;
    const [table, groups, accounts] = await Promise.all([
      broker.topics(),
      broker.groups(),
      accountsOf(master, warn, (account) => userForNewBrokers(account, keepsTraces, warn)),
    ]);
    const ofClients = accounts.filter(({ user }) => !user.username.startsWith(INNER_USER_PREFIX));
    return { group, isDedicated: false, ...table, groups, accounts: ofClients };
  });
  const all = read.flatMap(({ accounts }) => accounts);
  const hasAuth = masters.some(({ config }) => aclOf(config) !== 'none');
  const props = propsOf(found, address, target, hasAuth ? all : undefined, warn);
  const trial = trialOf(target, props, found);

  const accounts = declarableAccounts(all, warn);
  const holders = read.map((holder) => ({ ...holder, accounts: [...accounts.values()] }));
  const live = liveEntries({ cluster, holders, charts: [] }, false, warn);
  const groups = live.consumerGroups.map(({ name }) => name);
  const moved = movedEntries(live, holders, await readersOf(masters, groups), warn);
  const users = live.users.map((user): UserEntry => {
    return { ...user, password: { name: `${userSecretName(target.cluster, user.name)}-password`, key: 'password' } };
  });
  const entries = acceptedBy(trial, { ...moved, users }, {}, warn);

  const secrets = [
    ...(hasAuth ? [loginSecretOf(target, address.login, all)] : []),
    ...entries.users.map(({ name, password }) => ({
      name: password.name,
      user: name,
      values: { [password.key]: accounts.get(name)?.user.password ?? '' },
    })),
  ];
  if (hasAuth) warn('the engine copies each old user that the chart does not declare, or plan says why it cannot');
  warn("the old cluster's clients must reach the new brokers; add externalAccess, or migrateFrom.clientsReachPods");
  return { chart: { ...entries, source: sourceOf(target, props, entries), warnings: [...warnings] }, secrets };
}

/** `accounts` is undefined if the old brokers ask for no login. */
function propsOf(
  { cluster, masters }: Masters,
  { nameServers, tls }: Address,
  target: ClusterRef,
  accounts: readonly Account[] | undefined,
  warn: Warn,
): Props {
  const configs = masters.map(({ config }) => config);
  const listed = parseNameServers(nameServers).map(({ text }) => text);
  const ofBrokers = new Set(configs.flatMap((config) => config.get('namesrvAddr')?.split(';') ?? []));
  const unlisted = [...ofBrokers].filter((one) => one !== '' && !listed.includes(one));
  if (unlisted.length > 0)
    warn(
      `the old brokers register with ${some(unlisted, 8)}; make sure that migrateFrom.nameServers has every old name server`,
    );
  const hasDefaultAdmin = accounts?.some(({ user }) => user.username === DEFAULT_ADMIN);
  return {
    auth: accounts ? { adminName: hasDefaultAdmin ? `${target.cluster}-${DEFAULT_ADMIN}` : undefined } : false,
    proxy: false,
    tls: tls && { mode: 'permissive' },
    ...propsOfSettings(configs, warn),
    migrateFrom: {
      nameServers: listed.join(';'),
      stage: 'JOIN',
      clusterName: cluster,
      auth: accounts && { secretName: loginSecretName(target.cluster) },
      tls: tlsPropOf(tls),
    },
  };
}

/** The new cluster, whose constructs judge its name and its props. */
function trialOf(
  { namespace, cluster: name }: ClusterRef,
  props: Props,
  { cluster, masters }: Masters,
): RocketMQCluster {
  const refusal = (why: string, cause?: unknown): Error => new Error(`--migrate ${name}: ${why}`, { cause });
  if (name === cluster) throw refusal('the old cluster has that name, and the two must differ; choose another');
  let trial: RocketMQCluster;
  try {
    trial = new RocketMQCluster(new Chart(new App(), 'export', { namespace }), 'mq', {
      ...(evaluate(props) as object),
      name,
    });
  } catch (error) {
    throw refusal(messageOf(error).replace(/^export\/\S*: /, ''), error);
  }
  const clash = masters.find(({ group }) => trial.brokerGroups.some((own) => own.name === group));
  if (clash) throw refusal(`both clusters would have a broker group ${clash.group}; choose another name`);
  return trial;
}

function loginSecretOf(target: ClusterRef, login: Login | undefined, accounts: readonly Account[]): NeededSecret {
  if (!login)
    throw new Error("the old brokers ask for a login; set ROCKETMQ_ACCESS_KEY and ROCKETMQ_SECRET_KEY to an admin's");
  const { username, password } = login;
  if (accounts.some(({ user }) => user.username === username && user.userType !== 'Super'))
    throw new Error(
      `user ${username} is no admin of the old cluster, and the engine needs one to close its brokers; ` +
        "set ROCKETMQ_ACCESS_KEY and ROCKETMQ_SECRET_KEY to an admin's login",
    );
  return { name: loginSecretName(target.cluster), user: username, values: { username, password } };
}

const sourceOf = ({ namespace, cluster }: ClusterRef, props: Props, entries: Entries): string =>
  `${importsFromCdk8s(entries, props)}
import { RocketMQCluster } from 'cdk8s-rocketmq';
import { Construct } from 'constructs';

export function declareEntries(mq: RocketMQCluster): void {
${declarationsOf(entries)}}

export class ExportedChart extends Chart {
  constructor(scope: Construct, id: string) {
    super(scope, id, { namespace: ${quote(namespace)} });
    // Before you deploy it, size the brokers, and add externalAccess or migrateFrom.clientsReachPods.
    const mq = new RocketMQCluster(this, ${quote(cluster)}, ${print(props, '    ', 50)});
    declareEntries(mq);
  }
}
`;
