/** What the user's code declares, and the objects that it is synthesized to. */
import { Duration, Size } from 'cdk8s';
import { ClusterReference, RocketMQCluster, RocketMQClusterProps, TopicTransfer } from '../../lib';
import { DesiredState } from '../../lib/model/desired-state';
import { clustersIn } from '../../lib/model/read-desired';
import { newChart, synth } from '../unit/support/charts';
import { HOUR, MINUTE, SECOND } from './time';
import { CannotStart, FLAW } from './world/pods';

/** Clients use `orders` (on every group at first), `audit` (on one) and `ledger` (FIFO). */
export const TOPICS = ['orders', 'audit', 'ledger'] as const;
export type TopicName = (typeof TOPICS)[number];
export const READERS = 'billing';
export const UNSUPPORTED_ATTRIBUTE = 'retention.ms';
export const groupName = (index: number) => `mq-${index}`;

/** Twenty levels, so two lie past the 18 queues that a broker lists, and three are longer than RocketMQ's longest. */
export const LONG_DELAY_LEVELS = [
  ...Array.from({ length: 16 }, (_, i) => (i + 1) * SECOND),
  ...[5 * MINUTE, 3 * HOUR, 4 * HOUR, 5 * HOUR],
];

export interface Declaration {
  readonly mode: 'STATIC' | 'CONTROLLER';
  readonly replication: 'SYNC' | 'ASYNC';
  readonly groups: number;
  readonly replicas: number;
  readonly controllers: number;
  readonly auth: boolean;
  readonly longDelays: boolean;
  /** The groups of each topic, by index. */
  readonly topics: { readonly [name in TopicName]?: readonly number[] | 'all' };
  readonly tls?: 'permissive' | 'enforcing';
  /** Topics that are moved from the first group to the second. */
  readonly transfers?: readonly TopicName[];
  readonly brokerTemplate?: number;
  readonly supportTemplate?: number;
  /** Why the brokers' template never starts. */
  readonly flaw?: CannotStart;
  readonly reservedHours?: number;
  readonly newEntries?: boolean;
  readonly newUser?: boolean;
  /** More consumer groups, each with the topics that it subscribes to. */
  readonly subscriptions?: Readonly<Record<string, readonly string[]>>;
  /** A consumer group whose consumers may not broadcast. */
  readonly withoutBroadcasts?: string;
  readonly largerClaims?: boolean;
  /** Whether the topic `legacy` is given another type, which is refused. */
  readonly retyped?: boolean;
  /** Whether `legacy` may change its type, as after a new group got the refused one. */
  readonly unsafeLegacy?: true;
  /** Consent to lose a group's messages, by its name or by `*` in every list. */
  readonly discard?: { readonly group: string; readonly byName: boolean };
  /** Whether the engine is a reconciler, which holds evicted brokers. */
  readonly reconciler?: true;
  /** Whether the FIFO topic may get other queues, as after one of its groups has lost everything. */
  readonly unsafeLedger?: true;
  readonly acceptDataLoss?: readonly string[];
  readonly stopped?: boolean;
  /** How many topics there are that go when they are no longer declared. */
  readonly doomedTopics?: number;
  /** Whether the chart has objects for monitoring, which the engine prunes once they have left it. */
  readonly monitored?: true;
  readonly restoreFrom?: Readonly<Record<string, string>>;
  /** Further props, as they are written. */
  readonly props?: RocketMQClusterProps;
}

export interface Version {
  readonly declaration: Declaration;
  readonly objects;
  readonly desired: DesiredState;
}

const MOST_CACHED = 300;
const versions = new Map<string, Version>();
const charts = new Map<string, unknown[]>();

export function versionOf(declaration: Declaration): Version {
  const key = JSON.stringify(declaration);
  let version = versions.get(key);
  if (!version) {
    const objects = synth(propsOf(declaration), (mq) => addEntries(mq, declaration));
    version = { declaration, objects, desired: clustersIn(objects)[0] };
  }
  // A map keeps its order, so the first key is the one that was used longest ago.
  versions.delete(key);
  versions.set(key, version);
  if (versions.size > MOST_CACHED) versions.delete(versions.keys().next().value!);
  return version;
}

/** The objects of an application's chart with one topic. */
export function chartOf(owner: string, topic: string, auth: boolean, attributes?: Record<string, string>) {
  const key = JSON.stringify([owner, topic, auth, attributes]);
  if (!charts.has(key)) {
    const chart = newChart('app');
    new ClusterReference(chart, 'mq', { namespace: 'ns', owner, auth }).addTopic(topic, { queues: 1, attributes });
    charts.set(key, chart.toJson());
  }
  return charts.get(key)!;
}

function propsOf(declared: Declaration) {
  const { mode, replication, groups, replicas, auth, tls, flaw, discard, reservedHours } = declared;
  const support = { podAnnotations: { template: `${declared.supportTemplate ?? 0}` } };
  const everything = { topics: ['*'], consumerGroups: ['*'], deadLetters: ['*'] };
  return {
    reconciler: declared.reconciler ? {} : false,
    acceptDataLoss: declared.acceptDataLoss,
    stopped: declared.stopped,
    ...(declared.monitored && { metrics: { podMonitor: true, grafanaDashboard: true } }),
    restoreFrom: declared.restoreFrom,
    auth,
    tls: tls && { mode: tls, secretName: 'tls' },
    delayLevels: declared.longDelays ? LONG_DELAY_LEVELS.map((ms) => Duration.seconds(ms / SECOND)) : undefined,
    discardOnDrain: discard && (discard.byName ? { brokerGroups: [discard.group] } : everything),
    nameService: { size: 2, ...support },
    controllers: mode === 'CONTROLLER' ? { size: declared.controllers, ...support } : undefined,
    brokers: {
      size: groups,
      replicaPerGroup: replicas,
      clusterMode: mode,
      replication,
      podAnnotations: { template: `${declared.brokerTemplate ?? 0}`, ...(flaw && { [FLAW]: flaw }) },
      config: reservedHours ? { fileReservedTime: reservedHours } : undefined,
      storage: declared.largerClaims ? { size: Size.gibibytes(500) } : undefined,
    },
    ...declared.props,
  } as RocketMQClusterProps;
}

function addEntries(mq: RocketMQCluster, declared: Declaration) {
  const { topics, transfers = [], auth, newEntries, newUser, retyped, unsafeLedger, unsafeLegacy } = declared;
  mq.addConsumerGroup(READERS);
  if (topics.orders)
    mq.addTopic('legacy', {
      queues: 1,
      type: retyped ? 'DELAY' : 'NORMAL',
      allowUnsafeChanges: retyped ? undefined : unsafeLegacy,
    });
  for (const [name, groups] of Object.entries(topics)) {
    const brokerGroups = groups === 'all' ? undefined : groups.map(groupName);
    mq.addTopic(name, {
      queues: 1,
      type: name === 'ledger' ? 'FIFO' : 'NORMAL',
      brokerGroups,
      allowUnsafeChanges: name === 'ledger' ? unsafeLedger : undefined,
    });
  }
  const [source, target] = mq.brokerGroups;
  for (const topic of transfers)
    new TopicTransfer(mq, `move-${topic}`, { topic, source, target, timeout: Duration.hours(48) });
  if (newEntries) {
    mq.addTopic('invoices', { queues: 1 });
    mq.addConsumerGroup('accounting', { topics: ['invoices'] });
  }
  for (const [name, read] of Object.entries(declared.subscriptions ?? {})) mq.addConsumerGroup(name, { topics: read });
  for (let i = 0; i < (declared.doomedTopics ?? 0); i++)
    mq.addTopic(`doomed-${i}`, { queues: 1, removalPolicy: 'DESTROY' });
  if (declared.withoutBroadcasts) mq.addConsumerGroup(declared.withoutBroadcasts, { broadcast: false });
  if (auth) mq.addUser('shop', { passwordSecret: { name: 'shop' } });
  if (newUser) mq.addUser('courier');
}

export const isPlacedOn = ({ topics }: Declaration, topic: TopicName, group: string) => {
  const groups = topics[topic];
  return groups === 'all' || (groups?.some((index) => groupName(index) === group) ?? false);
};
