/** Writes the topics, consumer groups and users of a cluster that someone else runs as a chart. */
import { App, Chart } from 'cdk8s';
import { aclOf } from '../connection/abilities';
import { AddressSettings } from '../connection/address-source';
import { Master, Masters, requireAll } from '../connection/masters';
import { ExternalCluster } from '../constructs/cluster/external-cluster';
import { Entries } from '../model/entries/entries';
import { INNER_USER_PREFIX } from '../model/entries/entry-names';
import { readLedger, ledgerNamespace } from '../model/ledger';
import { recordKey } from '../model/records';
import { Account } from '../remoting/account-admin';
import { attempt } from '../remoting/errors';
import { KeyValueAdmin } from '../remoting/key-value-admin';
import { PlainAccount } from '../remoting/plain-account-admin';
import { GrantError } from '../remoting/signing';
import { print, Props, quote, unlessEmpty, Value } from '../support/code';
import { mapBounded } from '../support/concurrency';
import { acceptedBy, adoptionOf, declarationsOf, Exported, ExportOptions, importsFromCdk8s } from './export';
import { Holder, liveEntries, Warn } from './live-entries';
import { userOfPlain } from './plain-users';

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

export async function exportExternal(
  found: Masters,
  address: Pick<AddressSettings, 'nameServers' | 'tls' | 'login'>,
  { owner, undeclared = false }: ExportOptions,
): Promise<Exported> {
  requireAll(found, 'an export');
  const { cluster, masters } = found;
  // Every master may give the same warning.
  const warnings = new Set<string>();
  const warn: Warn = (text) => void warnings.add(text);
  const { nameServers, tls, login } = address;
  const trial = new ExternalCluster(new Chart(new App(), 'export'), 'mq', { nameServers, owner, auth: true });

  const holders = await mapBounded(masters, (master) => holderOf(master, login?.username, warn));
  const recorded = await recordKeysOf(found, undeclared);
  const live = liveEntries(
    { cluster, holders, charts: [], isRecorded: (kind, name) => recorded.has(recordKey(kind, name)) },
    undeclared,
    warn,
  );
  // A user that is given no password keeps the one that it has.
  const users = live.users.map((user) => ({ ...user, password: { ...user.password, generated: true } }));
  const entries = acceptedBy(trial, { ...live, users }, {}, warn);
  const props: Props = {
    nameServers,
    clusterName: cluster,
    auth: masters.some(({ config }) => aclOf(config) !== 'none') || undefined,
    tls: tlsPropOf(tls),
    owner,
    adopt: unlessEmpty(adoptionOf(entries)),
  };
  return { ...entries, source: sourceOf(cluster, props, entries), warnings: [...warnings] };
}

/** The prop that says how servers at an address are dialled. */
export function tlsPropOf(tls: AddressSettings['tls']): Value {
  // The authority's file may hold its key too.
  const ca = tls?.ca?.match(CERTIFICATE)?.join('\n');
  return tls && (unlessEmpty({ ca, serverName: tls.serverName, insecure: tls.insecure }) ?? true);
}

async function holderOf(master: Master, ownUser: string | undefined, warn: Warn): Promise<Holder> {
  const { group, broker } = master;
  const [table, groups, all] = await Promise.all([broker.topics(), broker.groups(), accountsOf(master, warn)]);
  if (all.some(({ user }) => user.username === ownUser))
    warn(`user ${ownUser} is left out: it is this command's login, and a chart that had it could lock itself out`);
  const accounts = all.filter(
    ({ user: { username } }) => username !== ownUser && !username.startsWith(INNER_USER_PREFIX),
  );
  return { group, isDedicated: false, ...table, groups, accounts };
}

/** `convert` makes a user of an account of ACL 1.0. */
export async function accountsOf(
  { group, link, config }: Master,
  warn: Warn,
  convert: (account: PlainAccount) => Account | undefined = (account) => userOfPlain(account, warn),
): Promise<Account[]> {
  const acl = aclOf(config);
  if (acl === 'none') return [];
  if (acl === '1.0' && !(await link.can('listsPlainAccounts'))) {
    warn(`the users of ${group} are left out: its version does not list accounts; declare them from its plain_acl.yml`);
    return [];
  }
  try {
    if (acl === '2.0') return [...(await link.accounts.accounts()).values()];
    const { accounts } = await link.plainAccounts.acl();
    return [...accounts.values()].flatMap((account) => convert(account) ?? []);
  } catch (error) {
    if (!(error instanceof GrantError)) throw error;
    warn(`the users of ${group} are left out: ${error.message}`);
    return [];
  }
}

/** The entries that some chart has made or adopted. Only an export that leaves those out needs every name server. */
async function recordKeysOf({ connection, cluster }: Masters, mustBeAll: boolean): Promise<Set<string>> {
  const keys = await mapBounded(await connection.nameServers(), async (link) => {
    const { value = [], problem } = await attempt(() => new KeyValueAdmin(link).list(ledgerNamespace(cluster)));
    if (problem && mustBeAll)
      throw new Error(`--undeclared needs every name server's records: ${problem}; start it, or take it off the list`);
    return [...value].flatMap(([owner, text]) => Object.keys(readLedger(text, cluster, owner, link.name).records));
  });
  return new Set(keys.flat());
}

const sourceOf = (cluster: string, props: Props, entries: Entries): string => `${importsFromCdk8s(entries)}
import { ExternalCluster } from 'cdk8s-rocketmq';
import { Construct } from 'constructs';

export function declareEntries(mq: ExternalCluster): void {
${declarationsOf(entries)}}

export class ExportedChart extends Chart {
  constructor(scope: Construct, id: string) {
    super(scope, id);
    declareEntries(new ExternalCluster(this, ${quote(cluster)}, ${print(props, '    ', 50)}));
  }
}
`;
