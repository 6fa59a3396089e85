/** Reaches a cluster's masters, and reads no more than that takes. It works under a half-applied version too. */
import { ask } from '../engine/observe/ask';
import { Authorities, dialServer } from '../engine/dial';
import { observeCertificates } from '../engine/observe/certificate';
import { decode } from '../engine/observe/secrets';
import { ClusterAccess } from '../kubernetes/access';
import { KubeApi } from '../kubernetes/api';
import { hasStatus } from '../kubernetes/http';
import { brokerPort, Pod, tlsSecretOf } from '../kubernetes/objects';
import { groupBy } from '../model/collections';
import { mapBounded } from '../model/concurrency';
import { Login, readCredentials } from '../model/credentials';
import { ClusterRef, DESIRED_FORMAT, SHARD_KEY, stoppedError, Topology } from '../model/desired-state';
import { groupOf } from '../model/manifest';
import { engineName, Label, topologyName } from '../model/names';
import { readStored } from '../model/stored';
import { some } from '../model/text';
import { Caller, Connection } from '../remoting/connection';
import { BrokerAdmin } from '../remoting/broker-admin';
import { MessageAdmin } from '../remoting/message-admin';
import { SigningCaller } from '../remoting/signing';

export interface Master {
  readonly group: string;
  readonly pod: string;
  readonly broker: BrokerAdmin;
  readonly messages: MessageAdmin;
  /** As it was when the master was found. It can hold credentials: never print it. */
  readonly config: ReadonlyMap<string, string>;
}

export interface Masters extends ClusterRef {
  /** In the order of their broker groups' names. */
  readonly masters: readonly Master[];
  /** A sentence for each broker group that has none. */
  readonly missing: readonly string[];
}

export async function withMasters<T>(
  access: ClusterAccess,
  { namespace, cluster }: ClusterRef,
  work: (masters: Masters) => Promise<T>,
): Promise<T> {
  const api = new KubeApi(access, namespace);
  const topology = await readTopology(api, cluster);
  if (topology.stopped) throw stoppedError({ namespace, cluster });
  const [pods, logins] = await Promise.all([
    api.list('Pod', { labelSelector: `${Label.role}=broker,${Label.cluster}=${cluster}` }),
    readLogins(api, cluster, topology),
  ]);
  const authorities = await readAuthorities(api, topology, pods);
  const connections: Connection[] = [];
  const callerFor = (pod: Pod): Caller => {
    const connection = new Connection(pod.metadata.name, () =>
      dialServer(access, namespace, pod, brokerPort(pod), authorities),
    );
    connections.push(connection);
    return new SigningCaller(connection, () => logins);
  };
  try {
    const declared = topology.groups.map(({ name }) => name);
    return await work({ namespace, cluster, ...(await findMasters(declared, pods, callerFor)) });
  } finally {
    for (const connection of connections) connection.close();
  }
}

/** A broker group that is being drained is no longer declared, and its messages still count. */
export async function findMasters(
  declared: readonly string[],
  pods: readonly Pod[],
  callerFor: (pod: Pod) => Caller,
): Promise<Pick<Masters, 'masters' | 'missing'>> {
  const answers = await mapBounded(pods, async (pod) => {
    const [group, { name }] = [groupOf(pod), pod.metadata];
    const seen = await ask(name, pod, async (): Promise<Master> => {
      const caller = callerFor(pod);
      const broker = new BrokerAdmin(caller);
      return { group, pod: name, broker, messages: new MessageAdmin(caller), config: await broker.config() };
    });
    return { group, ...seen };
  });
  const byGroup = groupBy(answers, ({ group }) => group);
  const masters: Master[] = [];
  const missing: string[] = [];
  for (const group of [...new Set([...declared, ...byGroup.keys()])].sort()) {
    const members = byGroup.get(group) ?? [];
    const [master, rival] = members.flatMap(({ value }) => (value?.config.get('brokerId') === '0' ? value : []));
    const problems = members.flatMap(({ problem }) => problem ?? []);
    if (master && !rival) masters.push(master);
    else if (master && rival) missing.push(`both ${master.pod} and ${rival.pod} say that they are master of ${group}`);
    else missing.push(`${group} has no master that answers${problems.length > 0 ? ` (${some(problems)})` : ''}`);
  }
  if (masters.length === 0) throw new Error(noMasterAtAll(missing));
  return { masters, missing };
}

function noMasterAtAll(missing: readonly string[]): string {
  if (missing.some((text) => /port-forward: .*\b403\b/.test(text)))
    return 'Kubernetes refused a port-forward to the brokers; ask for the verbs get and create on pods/portforward';
  return `no master can be reached: ${some(missing) || 'there is no broker group'}; run status to see why`;
}

/** For work that would be wrong, and not just incomplete, without some broker group. */
export function requireAll({ missing }: Masters, work: string): void {
  if (missing.length > 0)
    throw new Error(`${work} needs every master, and ${some(missing)}; try again when it is back`);
}

async function readTopology(api: KubeApi, cluster: string): Promise<Topology> {
  const name = topologyName(cluster);
  const place = `ConfigMap ${api.namespace}/${name}`;
  const shard = await api.get('ConfigMap', name);
  if (!shard) throw new Error(`${place} is missing; ship the cluster's chart again`);
  return readStored(Topology, DESIRED_FORMAT, shard.data?.[SHARD_KEY], place, "ship the cluster's chart again");
}

/** Brokers go on asking for a login until they restart, even if `auth` is no longer declared. */
async function readLogins(api: KubeApi, cluster: string, { auth }: Topology): Promise<Login[]> {
  const secret = await api.get('Secret', engineName(cluster)).catch((error: unknown) => {
    if (auth || !hasStatus(error, 403)) throw error;
    return undefined;
  });
  if (!secret) return [];
  const { inner, admins } = readCredentials(decode(secret).values, `Secret ${api.namespace}/${secret.metadata.name}`);
  return [...inner, ...admins];
}

async function readAuthorities(api: KubeApi, topology: Topology, pods: readonly Pod[]): Promise<Authorities> {
  const { certificate, authorities } = await observeCertificates(api, topology, pods);
  // Brokers that have not been rolled to TLS yet need no certificate.
  if (certificate?.problem && pods.some(tlsSecretOf))
    throw new Error(`the brokers' certificates cannot be checked: ${certificate.problem}`);
  return { bySecret: authorities, declared: topology.tls?.secretName };
}
