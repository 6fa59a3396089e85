/** Reads a cluster that someone else runs, through the connection layer. It changes nothing. */
import { Acl, aclOf } from '../../connection/abilities';
import { ClusterConnection } from '../../connection/cluster-connection';
import { Link } from '../../connection/link';
import { mastersAmong, Member, readMembers, whyNoMaster } from '../../connection/masters';
import { grantsOfPlain } from '../../model/entries/plain-accounts';
import { Declaration } from '../../model/external';
import { Ledger, ledgerNamespace, readLedger } from '../../model/ledger';
import { recordKey } from '../../model/records';
import { Account } from '../../remoting/account-admin';
import { attempt } from '../../remoting/errors';
import { KeyValueAdmin } from '../../remoting/key-value-admin';
import { PlainAccount } from '../../remoting/plain-account-admin';
import { mapBounded } from '../../support/concurrency';
import { takeReading } from '../observe/answers';
import { readMetadata } from '../observe/servers';
import { History, Question, questionKey } from '../state/observed';
import { ExternalBroker, Sighting } from './sighting';

export interface Look {
  readonly sighting: Sighting;
  /** By the broker's name. */
  readonly links: ReadonlyMap<string, Link>;
}

export async function look(
  connection: ClusterConnection,
  { owner, entries }: Declaration,
  now: number,
  history: History,
): Promise<Look> {
  const list = await connection.brokers();
  const members = await readMembers(connection, list.brokers);
  const { masters, missing } = mastersAmong(list.groups, members);
  if (masters.length === 0) throw whyNoMaster(connection, members, missing);

  const stored = await readLedgers(connection, list.cluster, owner);
  const recorded = Object.keys(stored.ledgers.get(owner)?.records ?? {});
  const needsUsers = entries.users.length > 0 || recorded.some((key) => key.startsWith(recordKey('users', '')));
  // Only users are written to a replica, so one that is silent matters only to a chart that has users.
  const needed = members.filter(
    ({ config, group }) => config ?? (needsUsers && masters.some((one) => one.group === group)),
  );
  const read = await mapBounded(needed, (member) => attempt(() => readBroker(member, needsUsers)));
  const silences = [...missing, ...read.flatMap(({ problem }) => problem ?? []), ...stored.silences];
  const brokers = read.flatMap(({ value }) => value ?? []);
  return {
    sighting: { ...stored, cluster: list.cluster, brokers, silences, now, history, answers: new Map() },
    links: new Map(members.map(({ link }) => [link.name, link])),
  };
}

export async function withAnswers({ sighting, links }: Look, questions: readonly Question[]): Promise<Look> {
  const fresh = await mapBounded(questions, async (question) => {
    const { broker } = links.get(question.server) as Link;
    return [questionKey(question), await attempt(() => takeReading(broker, question, sighting.now))] as const;
  });
  return { links, sighting: { ...sighting, answers: new Map([...sighting.answers, ...fresh]) } };
}

async function readLedgers(
  connection: ClusterConnection,
  cluster: string,
  ownOwner: string,
): Promise<Pick<Sighting, 'ledgers' | 'staleNameServers' | 'silences'>> {
  const tables = await mapBounded(await connection.nameServers(), async (link) => {
    const { value, problem } = await attempt(() => new KeyValueAdmin(link).list(ledgerNamespace(cluster)));
    const read = [...(value ?? [])].map(
      ([owner, text]) => [owner, readLedger(text, cluster, owner, link.name)] as const,
    );
    return { name: link.name, problem, ledgers: new Map(read) };
  });
  const ledgers = new Map<string, Ledger>();
  for (const [owner, ledger] of tables.flatMap((table) => [...table.ledgers]))
    if (ledger.revision > (ledgers.get(owner)?.revision ?? -1)) ledgers.set(owner, ledger);
  const stale = tables.filter((table) => table.ledgers.get(ownOwner)?.revision !== ledgers.get(ownOwner)?.revision);
  return {
    ledgers,
    staleNameServers: stale.map(({ name }) => name),
    silences: tables.flatMap(({ name, problem }) =>
      problem
        ? `the name server ${name} may have the newest records, and does not answer (${problem}); start it, or take it off the list`
        : [],
    ),
  };
}

async function readBroker({ group, link, config, error }: Member, needsUsers: boolean): Promise<ExternalBroker> {
  if (!config) throw error as Error;
  const acl = aclOf(config);
  const [{ version, commitLogMinOffset }, metadata, accounts] = await Promise.all([
    link.broker.runtimeInfo(),
    readMetadata(link.broker),
    needsUsers ? accountsOn(link, acl) : undefined,
  ]);
  return {
    server: link.name,
    group,
    version,
    commitLogMinOffset,
    isMaster: config.get('brokerId') === '0',
    config: { get: (key) => config.get(key) ?? '' },
    metadata,
    accounts,
    acl,
    keepsTopicTypes: await link.can('topicAttributes'),
    keepsRetryPolicies: await link.can('groupRetryPolicies'),
  };
}

async function accountsOn(link: Link, acl: Acl): Promise<ReadonlyMap<string, Account> | undefined> {
  if (acl === '2.0') return link.accounts.accounts();
  if (acl === 'none' || !(await link.can('listsPlainAccounts'))) return undefined;
  const { accounts } = await link.plainAccounts.acl();
  return new Map([...accounts].map(([name, account]) => [name, accountOfPlain(account)]));
}

export const accountOfPlain = (account: PlainAccount): Account => ({
  user: { username: account.accessKey, password: account.secretKey, userType: account.admin ? 'Super' : 'Normal' },
  acl: grantsOfPlain(account).map((grant) => ({ ...grant, policyType: 'Custom' })),
});
