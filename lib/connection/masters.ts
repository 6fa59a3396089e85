/** Finds a cluster's masters, and reads no more than that takes. */
import { BrokerAdmin } from '../remoting/broker-admin';
import { RemotingError, TlsError } from '../remoting/errors';
import { MessageAdmin } from '../remoting/message-admin';
import { LoginError } from '../remoting/signing';
import { groupBy } from '../support/collections';
import { mapBounded } from '../support/concurrency';
import { some } from '../support/text';
import { BrokerServer, ClusterConnection } from './cluster-connection';
import { Link } from './link';

export interface Master {
  readonly group: string;
  /** Its pod's name, or its address. */
  readonly name: string;
  readonly link: Link;
  readonly broker: BrokerAdmin;
  readonly messages: MessageAdmin;
  /** As it was when the master was found. It can hold credentials: never print it. */
  readonly config: ReadonlyMap<string, string>;
  /** The other members of its broker group, whether or not they answer. */
  readonly replicas: readonly Link[];
}

export interface Masters {
  readonly connection: ClusterConnection;
  /** RocketMQ's `brokerClusterName`. */
  readonly cluster: string;
  /** In the order of their broker groups' names. */
  readonly masters: readonly Master[];
  /** A sentence for each broker group that has none. */
  readonly missing: readonly string[];
}

export interface Member {
  readonly group: string;
  readonly link: Link;
  /** Absent if it does not answer. It can hold credentials: never print it. */
  readonly config?: ReadonlyMap<string, string>;
  readonly error?: RemotingError;
}

/** Asks each broker for its settings. */
export function readMembers(connection: ClusterConnection, brokers: readonly BrokerServer[]): Promise<Member[]> {
  return mapBounded(brokers, async (server): Promise<Member> => {
    const member = { group: server.group, link: connection.link(server) };
    try {
      return { ...member, config: await member.link.broker.config() };
    } catch (error) {
      if (!(error instanceof RemotingError)) throw error;
      return { ...member, error };
    }
  });
}

/** A broker's own settings say whether it is master, since name servers hear of an election late. */
export function mastersAmong(
  groups: readonly string[],
  members: readonly Member[],
): Pick<Masters, 'masters' | 'missing'> {
  const byGroup = groupBy(members, ({ group }) => group);
  const masters: Master[] = [];
  const missing: string[] = [];
  for (const group of [...new Set([...groups, ...byGroup.keys()])].sort()) {
    const ofGroup = byGroup.get(group) ?? [];
    const [master, rival] = ofGroup.flatMap(({ link, config }): Master[] => {
      if (config?.get('brokerId') !== '0') return [];
      const replicas = ofGroup.map((member) => member.link).filter((other) => other !== link);
      return [{ group, name: link.name, link, broker: link.broker, messages: link.broker.messages, config, replicas }];
    });
    const problems = ofGroup.flatMap(({ error }) => error?.message ?? []);
    if (master && !rival) masters.push(master);
    else if (master && rival)
      missing.push(`both ${master.name} and ${rival.name} say that they are master of ${group}`);
    else missing.push(`${group} has no master that answers${problems.length > 0 ? ` (${some(problems)})` : ''}`);
  }
  return { masters, missing };
}

/** A broker that refuses a login or a certificate can be reached, so its own error has the cure. */
export function whyNoMaster(
  { source }: ClusterConnection,
  members: readonly Member[],
  missing: readonly string[],
): Error {
  const refusal = members.find(({ error }) => error instanceof LoginError || error instanceof TlsError)?.error;
  return refusal ?? new Error(source.explainSilence(missing));
}

export async function findMasters(connection: ClusterConnection): Promise<Masters> {
  const { cluster, groups, brokers } = await connection.brokers();
  const members = await readMembers(connection, brokers);
  const { masters, missing } = mastersAmong(groups, members);
  if (masters.length === 0) throw whyNoMaster(connection, members, missing);
  return { connection, cluster, masters, missing };
}

/** For work that would be wrong, and not just incomplete, without some broker group. */
export function requireAll({ missing }: Masters, work: string): void {
  if (missing.length > 0)
    throw new Error(`${work} needs every master, and ${some(missing)}; try again when it is back`);
}
