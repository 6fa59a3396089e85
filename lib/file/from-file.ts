import { Construct } from 'constructs';
import { ClusterBase } from '../constructs/cluster/cluster-base';
import { ClusterReference } from '../constructs/cluster/cluster-reference';
import { ExternalCluster } from '../constructs/cluster/external-cluster';
import { RocketMQCluster } from '../constructs/cluster/rocketmq-cluster';
import { TopicTransfer } from '../constructs/messaging/topic-transfer';
import { BrokerGroup } from '../constructs/servers/broker-group';
import { fail, listed, Registry, show, warn } from '../constructs/support/diagnostics';
import { derived } from '../constructs/support/props/check-props';
import { review } from '../constructs/support/props/review';
import { isConstruct } from '../constructs/support/props/values';
import { found } from '../constructs/support/props/wording';
import { fileDialect } from './dialect';
import { AnyFile, ClusterFile, KubernetesUser, Transfer } from './file-types';
import { KINDS } from './kinds';
import { Locator } from './locator';
import { Source } from './source';

type Cluster = RocketMQCluster | ClusterReference | ExternalCluster;

/**
 * Adds what a YAML or JSON file declares to a chart, and returns its cluster. The manifests are those of the same props
 * in TypeScript. `cdk8s-rocketmq schema` prints the file's schema.
 */
export function fromFile(scope: Construct, path: string): RocketMQCluster | ClusterReference | ExternalCluster {
  if (!isConstruct(scope) || typeof path !== 'string')
    throw new Error(
      `fromFile was given ${found(scope)} and ${found(path)}; give a chart and a path, as (chart, 'rocketmq.yaml')`,
    );
  return addSource(scope, new Source(path));
}

/** @internal */
export function addSource(scope: Construct, source: Source): Cluster {
  const [checked, findings] = review(KINDS[source.kind], source.value, fileDialect(scope));
  const mistakes = findings.filter(({ kind }) => kind !== 'warning').map(({ keys, text }) => source.at(keys, text));
  if (mistakes.length > 0) throw new Error(listed(mistakes));
  const { id } = source;
  if (scope.node.tryFindChild(id))
    throw new Error(source.at(['name'], `${scope.node.path} has ${show(id)} already; add this file to another chart`));
  const locator = new Locator(source, ({ node }) => node.scope === scope && node.id === id);
  Registry.of(scope).locators.push((construct, message) => locator.locate(construct, message));

  // Each kind has some of these keys, and no key means two things.
  const { kind, topics, consumerGroups, users, readers, transfers, ...props } = checked as ClusterFile;
  const Class = { RocketMQCluster, ClusterReference, ExternalCluster }[(kind as AnyFile['kind']) ?? 'RocketMQCluster'];
  const cluster = new Class(scope, id, derived(props) as never);
  for (const { text } of findings) warn(cluster, text);

  const each = <T>(
    key: string,
    map: Readonly<Record<string, T>> = {},
    add: (name: string, options: T) => Construct | void,
  ): void => {
    for (const [name, options] of Object.entries(map)) locator.within([key, name], () => add(name, options));
  };
  each('topics', topics, (name, options) => cluster.addTopic(name, options));
  each('consumerGroups', consumerGroups, (name, options) => cluster.addConsumerGroup(name, options));
  each('users', users, (name, options) => addUser(cluster, name, options, locator));
  each('readers', readers, (name, options) => (cluster as RocketMQCluster).addReader(name, options));
  each('transfers', transfers, (topic, transfer) => addTransfer(cluster as RocketMQCluster, topic, transfer));
  return cluster;
}

function addUser(cluster: ClusterBase, name: string, given: KubernetesUser, locator: Locator): Construct {
  const { publish = [], consume = [], clientNamespaces = [], ...options } = given;
  const user = cluster.addUser(name, options);
  const each = <T>(key: string, list: readonly T[], add: (item: T) => void): void =>
    list.forEach((item, i) => locator.within(['users', name, key, i], () => add(item)));
  each('publish', publish, (grant) => {
    const { topic, ...rest } = typeof grant === 'string' ? { topic: grant } : grant;
    user.grantPublish(topic, rest);
  });
  each('consume', consume, ({ topic, group, ...rest }) => user.grantConsume(topic, group, rest));
  each('clientNamespaces', clientNamespaces, (namespace) => void cluster.clientSettings(user, { namespace }));
  return user;
}

function addTransfer(cluster: RocketMQCluster, topic: string, { source, target, timeout }: Transfer): Construct {
  const groupNamed = (prop: string, name: string): BrokerGroup =>
    cluster.brokerGroups.find((group) => group.name === name) ??
    fail(
      cluster,
      `${prop} is ${show(name)}; choose from ${cluster.brokerGroups.map((group) => group.name).join(', ')}`,
    );
  const ends = {
    source: groupNamed('source', source),
    target: target === undefined ? cluster : groupNamed('target', target),
  };
  return new TopicTransfer(cluster, `transfer:${topic}`, { topic, timeout, ...ends });
}
