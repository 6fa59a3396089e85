/** Finds one of this library's clusters by its pods. It works under a half-applied version too. */
import { ClusterSource, Server } from '../connection/cluster-connection';
import { loginsOf } from '../engine/cluster-client';
import { Authorities, dialServer } from '../engine/dial';
import { observeCertificates } from '../engine/observe/certificate';
import { decode } from '../engine/observe/secrets';
import { AccessWithLogin, apiFor } from '../engine/reader';
import { KubeApi } from '../kubernetes/api';
import { hasStatus } from '../kubernetes/http';
import { brokerPort, isRunning, Pod, tlsSecretOf } from '../kubernetes/objects';
import { ClusterRef, DESIRED_FORMAT, SHARD_KEY, stoppedError, Topology } from '../model/desired-state';
import { Login, readCredentials } from '../model/entries/credentials';
import { groupOf, roleOf } from '../model/manifest';
import { engineName, Label, Port, topologyName } from '../model/names';
import { readStored } from '../model/stored';
import { ConnectionError } from '../remoting/errors';
import { some } from '../support/text';

export async function namespaceSource(access: AccessWithLogin, ref: ClusterRef): Promise<ClusterSource> {
  const { namespace, cluster } = ref;
  const api = apiFor(access, namespace);
  const topology = await readTopology(api, cluster);
  if (topology.stopped) throw stoppedError(ref);
  const [pods, logins] = await Promise.all([
    api.list('Pod', { labelSelector: `${Label.role} in (broker,name-server),${Label.cluster}=${cluster}` }),
    readLogins(api, cluster, topology),
  ]);
  const authorities = await readAuthorities(api, topology, pods);
  const serverOf = (pod: Pod, port: number): Server => ({
    name: pod.metadata.name,
    dial: () => {
      if (!isRunning(pod)) throw new ConnectionError(`${pod.metadata.name} is not running`);
      return dialServer(access, namespace, pod, port, authorities);
    },
  });
  const nameServers = pods.filter((pod) => roleOf(pod) === 'name-server').map((pod) => serverOf(pod, Port.nameServer));
  // A broker group that is being drained is no longer declared, and its messages still count.
  const brokers = pods
    .filter((pod) => roleOf(pod) === 'broker')
    .map((pod) => ({ group: groupOf(pod), ...serverOf(pod, brokerPort(pod)) }));
  return {
    logins: loginsOf(access.login, () => logins),
    explainSilence,
    nameServers: () => Promise.resolve(nameServers),
    brokers: () => Promise.resolve({ cluster, groups: topology.groups.map(({ name }) => name), brokers }),
  };
}

function explainSilence(problems: readonly string[]): string {
  if (problems.some((text) => /port-forward: .*\b403\b/.test(text)))
    return 'Kubernetes refused a port-forward to the brokers; ask for the verbs get and create on pods/portforward';
  return `no master can be reached: ${some(problems) || 'there is no broker group'}; run status to see why`;
}

export async function readTopology(api: KubeApi, cluster: string): Promise<Topology> {
  const name = topologyName(cluster);
  const place = `ConfigMap ${api.namespace}/${name}`;
  const shard = await api.get('ConfigMap', name);
  if (!shard) throw new Error(`${place} is missing; deploy the cluster's chart again`);
  return readStored(Topology, DESIRED_FORMAT, shard.data?.[SHARD_KEY], place, "deploy the cluster's chart again");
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
  if (certificate?.problem && !authorities.has(topology.tls?.secretName ?? '') && pods.some(tlsSecretOf))
    throw new Error(`the brokers' certificates cannot be checked: ${certificate.problem}`);
  return { bySecret: authorities, declared: topology.tls?.secretName };
}
