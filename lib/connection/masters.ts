/** Finds a cluster's masters, and reads no more than that takes. */
import { BrokerAdmin } from '../remoting/broker-admin';
import { attempt } from '../remoting/errors';
import { MessageAdmin } from '../remoting/message-admin';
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

/** A broker's own settings say whether it is master, since name servers hear of an election late. */
export async function findMasters(connection: ClusterConnection): Promise<Masters> {
  const { cluster, groups, brokers } = await connection.brokers();
  const read = async (server: BrokerServer): Promise<Master> => {
    const link = connection.link(server);
    const { name, broker } = link;
    return { group: server.group, name, link, broker, messages: broker.messages, config: await broker.config() };
  };
  const answers = await mapBounded(brokers, async (one) => ({ group: one.group, ...(await attempt(() => read(one))) }));
  const byGroup = groupBy(answers, ({ group }) => group);
  const masters: Master[] = [];
  const missing: string[] = [];
  for (const group of [...new Set([...groups, ...byGroup.keys()])].sort()) {
    const members = byGroup.get(group) ?? [];
    const [master, rival] = members.flatMap(({ value }) => (value?.config.get('brokerId') === '0' ? value : []));
    const problems = members.flatMap(({ problem }) => problem ?? []);
    if (master && !rival) masters.push(master);
    else if (master && rival)
      missing.push(`both ${master.name} and ${rival.name} say that they are master of ${group}`);
    else missing.push(`${group} has no master that answers${problems.length > 0 ? ` (${some(problems)})` : ''}`);
  }
  if (masters.length === 0) throw new Error(connection.source.explainSilence(missing));
  return { connection, cluster, masters, missing };
}

/** For work that would be wrong, and not just incomplete, without some broker group. */
export function requireAll({ missing }: Masters, work: string): void {
  if (missing.length > 0)
    throw new Error(`${work} needs every master, and ${some(missing)}; try again when it is back`);
}
