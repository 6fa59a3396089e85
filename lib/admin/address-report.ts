/** What `status` shows of a cluster that is known only by its name servers: what the servers say of themselves. */
import { Acl, aclOf } from '../connection/abilities';
import { BrokerServer, ClusterConnection } from '../connection/cluster-connection';
import { Master, mastersAmong, Member, readMembers, whyNoMaster } from '../connection/masters';
import { RuntimeInfo } from '../remoting/broker-admin';
import { attempt } from '../remoting/errors';
import { mapBounded } from '../support/concurrency';
import { some } from '../support/text';
import { ConsumerGroupLag } from '../engine/lag';
import { lagOf } from './lag';
import { takesSends } from './route';

/** A broker begins to delete messages that have not expired. */
const FULL_DISK_PERCENT = 85;

/** Here and below, what could not be read is null. */
export interface NameServerFacts {
  readonly address: string;
  /** How many of the cluster's brokers it knows. */
  readonly brokers: number | null;
}

export interface BrokerGroupFacts {
  readonly name: string;
  readonly master: string | null;
  readonly copies: number;
  readonly writable: boolean;
  readonly writesPerSecond: number | null;
}

export interface BrokerFacts {
  readonly address: string;
  readonly group: string;
  readonly role: 'master' | 'replica' | null;
  readonly version: string | null;
  readonly acl: Acl | null;
  /** How far its commit log is behind its master's. */
  readonly lagBytes: number | null;
  readonly diskUsedPercent: number | null;
}

export interface AddressReport {
  readonly name: string;
  /** Whether there is no problem. */
  readonly healthy: boolean;
  readonly nameServers: readonly NameServerFacts[];
  readonly brokerGroups: readonly BrokerGroupFacts[];
  readonly brokers: readonly BrokerFacts[];
  readonly consumerGroups: readonly ConsumerGroupLag[];
  readonly problems: readonly string[];
}

interface Reading extends Member {
  readonly info?: RuntimeInfo;
  readonly problem?: string;
}

/** Name servers forget a broker as soon as it stops, so `seen` keeps the brokers from one look to the next. */
export async function reportAt(
  connection: ClusterConnection,
  seen: Map<string, BrokerServer> = new Map(),
): Promise<AddressReport> {
  const { cluster, brokers: registered } = await connection.brokers();
  for (const broker of registered) seen.set(broker.name, broker);
  const order = ({ group, name }: BrokerServer): string => `${group} ${name}`;
  const servers = [...seen.values()].sort((a, b) => order(a).localeCompare(order(b), 'en', { numeric: true }));
  const members = await readMembers(connection, servers);
  const { masters, missing } = mastersAmong([], members);
  if (members.every(({ error }) => error)) throw whyNoMaster(connection, members, missing);
  const [readings, nameServers, lag] = await Promise.all([
    mapBounded(members, read),
    readNameServers(connection, cluster, servers),
    lagOf({ masters, missing }),
  ]);
  const masterOf = (group: string): Master | undefined => masters.find((master) => master.group === group);
  const infoOf = (master: Master | undefined): RuntimeInfo | undefined =>
    readings.find(({ link }) => link === master?.link)?.info;
  const brokers = readings.map((reading) => brokerFacts(reading, infoOf(masterOf(reading.group))));
  const problems = [
    ...missing,
    // What went wrong in a broker group with no master has been said with it.
    ...readings.flatMap(({ group, problem }) => (problem && masterOf(group) ? problem : [])),
    ...nameServers.flatMap(({ problem }) => problem ?? []),
    ...brokers.flatMap(({ address, diskUsedPercent: used }) =>
      (used ?? 0) >= FULL_DISK_PERCENT ? `the disk of ${address} is ${used}% full (docs/failures/full-disk.md)` : [],
    ),
    ...lag.problems,
  ];
  return {
    name: cluster,
    healthy: problems.length === 0,
    nameServers: nameServers.map(({ address, brokers: known }) => ({ address, brokers: known })),
    brokerGroups: [...new Set(servers.map(({ group }) => group))].map((name) => {
      const master = masterOf(name);
      const info = infoOf(master);
      return {
        name,
        master: master?.name ?? null,
        copies: servers.filter(({ group }) => group === name).length,
        writable: master !== undefined && takesSends(master.config),
        writesPerSecond: info ? Math.round(info.writesPerSecond) : null,
      };
    }),
    brokers,
    consumerGroups: lag.groups,
    problems,
  };
}

async function read(member: Member): Promise<Reading> {
  if (member.error) return { ...member, problem: member.error.message };
  const { value: info, problem } = await attempt(() => member.link.broker.runtimeInfo());
  return { ...member, info, problem };
}

function brokerFacts({ link, group, config, info }: Reading, ofMaster: RuntimeInfo | undefined): BrokerFacts {
  return {
    address: link.name,
    group,
    role: config ? (config.get('brokerId') === '0' ? 'master' : 'replica') : null,
    version: info?.version ?? null,
    acl: config ? aclOf(config) : null,
    // A replica that was asked a moment after its master can seem to be ahead.
    lagBytes: info && ofMaster ? Math.max(0, Number(ofMaster.commitLogMaxOffset - info.commitLogMaxOffset)) : null,
    diskUsedPercent: info && info.diskRatio >= 0 ? Math.round(100 * info.diskRatio) : null,
  };
}

async function readNameServers(
  connection: ClusterConnection,
  cluster: string,
  brokers: readonly BrokerServer[],
): Promise<(NameServerFacts & { readonly problem?: string })[]> {
  return mapBounded(await connection.nameServers(), async ({ name: address, nameServer }) => {
    const { value, problem } = await attempt(() => nameServer.registrations());
    if (!value) return { address, brokers: null, problem };
    const known = new Set(value.filter((one) => one.cluster === cluster).map((one) => one.address));
    const unknown = brokers.map(({ name }) => name).filter((name) => !known.has(name));
    const gap = unknown.length > 0 ? `name server ${address} does not know ${some(unknown)}` : undefined;
    return { address, brokers: known.size, problem: gap };
  });
}
