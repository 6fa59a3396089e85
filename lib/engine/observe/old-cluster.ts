/** Reads the old cluster of a migration. It changes nothing, and a server that fails is a problem and no error. */
import { aclOf } from '../../connection/abilities';
import { KubeApi } from '../../kubernetes/api';
import { hasStatus } from '../../kubernetes/http';
import { DesiredState } from '../../model/desired-state';
import { Login } from '../../model/entries/credentials';
import { withImplied } from '../../model/entries/implied-grants';
import { grantsUnderAcl2 } from '../../model/entries/moved-accounts';
import { Memory } from '../../model/memory';
import { Migration, MigrationMemory } from '../../model/migration';
import { Account } from '../../remoting/account-admin';
import { attempt, RemotingError } from '../../remoting/errors';
import { Registration } from '../../remoting/name-server-admin';
import { cacheByObject } from '../../support/cache';
import { groupBy } from '../../support/collections';
import { mapBounded } from '../../support/concurrency';
import { some } from '../../support/text';
import { ClusterClient, OldServer } from '../cluster-client';
import { OldBroker, OldCluster, Seen } from '../state/observed';
import { SECOND } from '../state/time';
import { decode } from './secrets';
import { readMetadata } from './servers';

/** A machine that is off makes each call wait for its time-out, which must not slow every round. */
const SLOW_MS = 5 * SECOND;
const REST_MS = 30 * SECOND;

const slowFailures = cacheByObject<Map<string, { readonly at: number; readonly problem: string }>>();

async function ask<T>(
  client: ClusterClient,
  address: string,
  read: (server: OldServer) => Promise<T>,
): Promise<Seen<T>> {
  const failures = slowFailures(client, '', () => new Map());
  const [began, last] = [client.api.now(), failures.get(address)];
  if (last && began - last.at < REST_MS) return { problem: last.problem };
  const seen = await attempt(() => read(client.oldServer(address)));
  const at = client.api.now();
  if (seen.problem !== undefined && at - began >= SLOW_MS) failures.set(address, { at, problem: seen.problem });
  return seen;
}

const askEach = async <T>(
  client: ClusterClient,
  addresses: readonly string[],
  read: (server: OldServer, address: string) => Promise<T>,
): Promise<Map<string, Seen<T>>> =>
  new Map(
    await mapBounded(addresses, async (one) => [one, await ask(client, one, (server) => read(server, one))] as const),
  );

/** Undefined if there is no migration, or if the caller may not read the old cluster's login. */
export async function observeOldCluster(
  client: ClusterClient,
  desired: DesiredState,
  memory: Memory,
): Promise<OldCluster | undefined> {
  const migration = desired.migration ?? memory.migration?.declared;
  const login = migration?.auth && !client.ownLogin ? await readLogin(client.api, migration.auth) : undefined;
  client.useOldCluster(migration, login?.value);
  if (!migration || (migration.auth && !login)) return undefined;
  // A migration that has not begun may still be pointed at another cluster.
  return readOldCluster(
    client,
    desired,
    migration,
    memory.migration?.isJoined ? memory.migration : undefined,
    login?.problem,
  );
}

async function readOldCluster(
  client: ClusterClient,
  desired: DesiredState,
  migration: Migration,
  remembered: MigrationMemory | undefined,
  loginProblem: string | undefined,
): Promise<OldCluster> {
  const answers = await askEach(client, migration.nameServers, (server) => readNameServer(server, desired.cluster));
  const nameServers = new Map(
    Array.from(answers, ([name, seen]) => [name, seen.value ? { value: seen.value.brokers } : seen]),
  );
  const answered = [...answers.values()].flatMap(({ value }) => value ?? []);
  const listed = answered.flatMap(({ brokers }) => brokers);
  const { value: cluster, problem } = clusterAmong(
    // Once this cluster has joined, its brokers are listed too, and alone when the old ones have been stopped.
    remembered ? listed.filter((one) => one.cluster !== desired.cluster) : listed,
    nameServers,
    desired.cluster,
    remembered?.cluster ?? migration.clusterName,
  );
  const addresses = addressesOf(
    listed.filter((one) => one.cluster === cluster),
    remembered,
  );
  const groups = new Map(
    Object.entries(addresses).flatMap(([group, list]) => list.map((one) => [one, group] as const)),
  );
  const brokers = await askEach(client, [...groups.keys()], (server, address) => {
    if (loginProblem) throw new RemotingError(loginProblem);
    return readBroker(
      server,
      address,
      groups.get(address) ?? '',
      desired.groups.some(({ tracing }) => tracing),
    );
  });
  const isEmpty = cluster !== undefined && groups.size === 0;
  return {
    cluster,
    problem:
      loginProblem ??
      problem ??
      (isEmpty ? `the old name servers know no cluster ${cluster}; correct migrateFrom.clusterName` : undefined),
    nameServers,
    addresses,
    brokers,
    topicsWithFixedRoutes: [...new Set(answered.flatMap(({ fixed }) => fixed))],
    routedTopics: answered.map(({ routed }) => routed),
  };
}

async function readNameServer(
  { nameServer }: OldServer,
  own: string,
): Promise<{ brokers: Registration[]; fixed: string[]; routed: ReadonlySet<string> }> {
  const [brokers, fixed] = await Promise.all([nameServer.registrations(), nameServer.topicsWithFixedRoutes()]);
  const routed = brokers.some(({ cluster }) => cluster === own) ? await nameServer.topicsOf(own) : new Set<string>();
  return { brokers, fixed, routed };
}

async function readLogin(
  api: KubeApi,
  { secretName, usernameKey, passwordKey }: NonNullable<Migration['auth']>,
): Promise<Seen<Login>> {
  const secret = await api.get('Secret', secretName).catch((error: unknown) => {
    if (!hasStatus(error, 403)) throw error;
    return undefined;
  });
  const values = secret && decode(secret).values;
  // A Secret that is made from a file often ends in a line break, which ACL 1.0's file cannot have.
  const [username, password] = [usernameKey, passwordKey].map((key) => values?.get(key)?.replace(/[\r\n]+$/, ''));
  if (username && password) return { value: { username, password } };
  const state = values
    ? `has nothing under the key ${username ? passwordKey : usernameKey}`
    : 'does not exist, or may not be read';
  return { problem: `Secret ${secretName} ${state}; put the login of an admin of the old cluster there` };
}

function clusterAmong(
  listed: readonly Registration[],
  nameServers: OldCluster['nameServers'],
  own: string,
  named: string | undefined,
): Seen<string> {
  const problems = [...nameServers.values()].flatMap(({ problem }) => problem ?? []);
  if (problems.length === nameServers.size && named === undefined)
    return {
      problem: `no old name server answers (${some(problems, 2)}); the engine must reach them from where it runs`,
    };
  const names = [...new Set(listed.map(({ cluster }) => cluster))].sort();
  const others = names.filter((name) => name !== own);
  if (named === undefined && others.length > 1)
    return { problem: `the old name servers know the clusters ${some(others, 8)}; set migrateFrom.clusterName` };
  const value = named ?? others[0] ?? names[0];
  return value === undefined
    ? { problem: 'no broker has registered with the old name servers; check their addresses' }
    : { value };
}

/** A member that is down stays on the list, until its group has as many members at other addresses. */
function addressesOf(
  listed: readonly Registration[],
  remembered: MigrationMemory | undefined,
): Record<string, string[]> {
  const byGroup = groupBy(listed, ({ group }) => group);
  const taken = new Set(listed.map(({ address }) => address));
  const names = [...new Set([...Object.keys(remembered?.brokers ?? {}), ...byGroup.keys()])].sort();
  return Object.fromEntries(
    names.map((name) => {
      const [now, before] = [
        new Set(byGroup.get(name)?.map(({ address }) => address)),
        remembered?.brokers[name] ?? [],
      ];
      const absent = before.filter((address) => !taken.has(address)).slice(0, Math.max(0, before.length - now.size));
      return [name, [...now, ...absent].sort()];
    }),
  );
}

async function readBroker(server: OldServer, address: string, group: string, keepsTraces: boolean): Promise<OldBroker> {
  const config = await server.broker.config();
  if (config.get('brokerName') !== group) throw new RemotingError(`the broker at ${address} is no longer of ${group}`);
  const isMaster = config.get('brokerId') === '0';
  const acl = aclOf(config);
  const [runtime, metadata, users, mayHaveProxies] = await Promise.all([
    server.broker.runtimeInfo(),
    // Nothing is read from a replica's tables.
    isMaster
      ? readMetadata(server.broker)
      : { topics: new Map(), groups: new Map(), mapped: new Set<string>(), closed: new Set<string>() },
    isMaster && acl !== 'none' ? readUsers(server, acl, keepsTraces) : NO_USERS,
    server.can('servesProxies'),
  ]);
  return {
    ...runtime,
    ...users,
    server: address,
    group,
    isMaster,
    config: { get: (key) => config.get(key) ?? '' },
    metadata,
    acl,
    mayHaveProxies,
  };
}

type Users = Pick<OldBroker, 'accounts' | 'unmappedUsers' | 'whitelists'>;

const NO_USERS: Users = { unmappedUsers: [], whitelists: [] };

/** The users as this cluster needs them. `keepsTraces` is about this cluster. */
async function readUsers(server: OldServer, acl: OldBroker['acl'], keepsTraces: boolean): Promise<Users> {
  if (acl === '2.0') return { ...NO_USERS, accounts: await server.accounts.accounts() };
  if (!(await server.can('listsPlainAccounts'))) return NO_USERS;
  const { accounts: plain, globalWhiteAddresses } = await server.plainAccounts.acl();
  const accounts = new Map<string, Account>();
  for (const [username, account] of plain) {
    const grants = account.admin ? [] : grantsUnderAcl2(account, keepsTraces);
    const user = {
      username,
      password: account.secretKey,
      userType: account.admin ? 'Super' : 'Normal',
      userStatus: 'enable',
    };
    if (grants)
      accounts.set(username, { user, acl: withImplied(grants).map((grant) => ({ ...grant, policyType: 'Custom' })) });
  }
  return {
    accounts,
    unmappedUsers: [...plain.keys()].filter((name) => !accounts.has(name)),
    whitelists: [
      ...globalWhiteAddresses,
      ...[...plain.values()].map(({ whiteRemoteAddress = '' }) => whiteRemoteAddress),
    ].filter(Boolean),
  };
}
