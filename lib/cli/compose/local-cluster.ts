/** Decides what a one-broker RocketMQ takes from a chart: all that applications would notice, and nothing of its size. */
import * as z from 'zod/mini';
import { clusterId, DesiredState, Group } from '../../model/desired-state';
import { Entries } from '../../model/entries/entries';
import { portableEntriesOf } from '../../model/external';
import { Manifest } from '../../model/manifest';
import { Port } from '../../model/names';
import { needOfTopic } from '../../model/servers/version-needs';
import { DEFAULT_VERSION, isVersion } from '../../model/servers/versions';
import { parseProperties } from '../../support/properties';
import { clipped, some } from '../../support/text';

const ProxyConfig = z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]));
type Settings = Readonly<Record<string, string>>;

export interface LocalProxy {
  readonly config: z.infer<typeof ProxyConfig>;
  /** Whether it serves remoting clients beside gRPC ones. */
  readonly remoting: boolean;
}

export interface LocalCluster {
  /** What the manifests call it. */
  readonly id: string;
  /** Its `brokerClusterName`. */
  readonly name: string;
  readonly brokerName: string;
  readonly version: string;
  readonly auth: boolean;
  /** Those that `apply` will need a password for. */
  readonly users: readonly string[];
  readonly broker: Settings;
  /** @default there is no proxy */
  readonly proxy?: LocalProxy;
  /** Where it cannot be as the chart says. */
  readonly warnings: readonly string[];
}

const anyOf = (...patterns: string[]): RegExp => new RegExp(`^(${patterns.join('|')})$`);

const LOGINS = 'auth(entic|oriz)ation(Enabled|MetadataProvider|Strategy|Whitelist)';

const BROKER_KEYS = anyOf(
  LOGINS,
  // Topics and consumer groups
  'autoCreateTopicEnable|autoCreateSubscriptionGroup|defaultTopicQueueNums|maxTopicLength',
  'enableMixedMessageType|priorityOrderAsc|traceOn',
  // Sends and retention
  'maxMessageSize|flushDiskType|fileReservedTime|deleteWhen|messageIndexEnable|storeReplyMessageEnable',
  // Delays
  'messageDelayLevel|recallMessageEnable|appendTopicForTimerDeleteKey',
  'timer(WheelEnable|MaxDelaySec|PrecisionMs|RollWindowSlot|InterceptDelayLevel|CongestNumEachSlot|EnableRetryUntilSuccess)',
  // Transactions
  'rejectTransactionMessage|transaction(CheckInterval|CheckMax|TimeOut)',
  // Filters
  'enablePropertyFilter|filterSupportRetry|maxFilterMessageSize',
  // Consumers and their retries
  'longPollingEnable|shortPollingTimeMills|rejectPullConsumerEnable|litePullMessageEnable|maxTransfer(Bytes|Count)OnMessageIn\\w+',
  'defaultMessageRequestMode|defaultPopShareQueueNum|serverLoadBalancerEnable|useServerSideResetOffset|enableBroadcastOffsetStore',
  'disableConsumeIfConsumerReadSlowly|consumerFallbehindThreshold|enablePopMessageThreshold|popInflightMessageThreshold',
  'enableRetryTopicV2|retrieveMessageFromPopRetryTopicV1|popResponseReturnActualRetryTopic|useSeparateRetryQueue',
  'popFromRetryProbability\\w*|popConsumerKVService(Enable|Init)|initPopOffsetByCheckMsgInMem',
  // Light message queues and lite topics
  'enableLmq|enableLmqQuota|maxLmqConsumeQueueNum|enableMultiDispatch|enableLiteEventMode|maxLiteSubscriptionCount|minLiteTTl',
);

const PROXY_KEYS = anyOf(
  LOGINS,
  'max(Message|MessageGroup|UserProperty|LiteTopic)Size|userPropertyMaxNum|grpcMaxInboundMessageSize',
  'enableTopicMessageTypeCheck|enableMessageBodyEmptyCheck|maxDelayTimeMills|useDelayLevel|messageDelayLevel',
  '(default|max)InvisibleTimeMills|minInvisibleTimeMillsForRecv|enableProxyAutoRenew|renewMaxTimeMillis',
  'grpcClient(Consumer|Producer)\\w+|maxTransactionRecoverySecond|topicRouteServiceCacheRefreshSeconds|traceOn',
);

const only = <T>(keys: RegExp, settings: Iterable<readonly [string, T]>): Record<string, T> =>
  Object.fromEntries([...settings].filter(([key]) => keys.test(key)).sort(([a], [b]) => (a < b ? -1 : 1)));

const neededBy = (entries: readonly Entries[]): Settings =>
  Object.fromEntries(
    entries
      .flatMap(({ topics }) => topics.flatMap((topic) => needOfTopic(topic)?.settings ?? []))
      .map((key) => [key, 'true']),
  );

const usersIn = (entries: readonly Entries[]): string[] =>
  entries.flatMap(({ users }) => users.map(({ name }) => name));

/** The files are read from the manifests, and not from the desired state, so that an overlay's edits count. */
function serverFile(desired: DesiredState, objects: readonly Manifest[], name: string, file: string): string {
  const { namespace } = desired;
  const text = objects.find(
    ({ kind, metadata }) => kind === 'ConfigMap' && metadata.name === name && metadata.namespace === namespace,
  )?.data?.[file];
  if (typeof text === 'string') return text;
  throw new Error(
    `the manifests have no ConfigMap ${namespace}/${name} with ${file}; give all that the chart synthesizes`,
  );
}

function settingsOf(desired: DesiredState, objects: readonly Manifest[], { name }: Group): Settings {
  const files = ['server.conf', 'live.conf'].map((file) => serverFile(desired, objects, name, file));
  return only(BROKER_KEYS, parseProperties(files.join('\n')));
}

function proxyOf(desired: DesiredState, objects: readonly Manifest[]): LocalProxy | undefined {
  const [proxy] = desired.proxies ?? [];
  if (!proxy) return undefined;
  const text = serverFile(desired, objects, proxy.name, 'proxy.json');
  const remoting = !proxy.remotingIsUnsaid && desired.clients?.inside.nameServer?.endsWith(`:${Port.proxyRemoting}`);
  try {
    return {
      config: only(PROXY_KEYS, Object.entries(ProxyConfig.parse(JSON.parse(text)))),
      remoting: remoting === true,
    };
  } catch (cause) {
    throw new Error(
      `proxy.json in ConfigMap ${desired.namespace}/${proxy.name} is no map of settings; synthesize it again`,
      { cause },
    );
  }
}

/** The broker stands for the chart's first group, with whatever the topics of the other groups need. */
export function localClusterOf(
  desired: DesiredState,
  objects: readonly Manifest[],
  applications: readonly Entries[],
): LocalCluster {
  const [first = desired.groups[0], ...others] = desired.groups.filter(({ tracing }) => tracing !== 'dedicated');
  if (!first) throw new Error(`cluster ${desired.cluster} has no broker group; give a chart that has one`);
  if (!isVersion(first.version))
    throw new Error(`group ${first.name} has the version "${clipped(first.version)}"; synthesize the chart again`);
  const needs = neededBy([desired.entries]);
  const describe = (group: Group): Settings => ({ ...settingsOf(desired, objects, group), ...needs });
  const broker = describe(first);
  const warnings = others.flatMap((group) => {
    const theirs = describe(group);
    const different = Object.keys({ ...broker, ...theirs }).filter((key) => broker[key] !== theirs[key]);
    if (group.version !== first.version) different.unshift('its version');
    return different.length > 0
      ? [`the broker is like group ${first.name}, and ${group.name} differs in ${some(different)}`]
      : [];
  });
  if (desired.tls?.mode === 'enforcing')
    warnings.push('the chart enforces TLS, and these servers speak only plain text');
  return {
    id: clusterId(desired),
    name: desired.cluster,
    brokerName: first.name,
    version: first.version,
    auth: desired.auth !== undefined,
    users: usersIn([portableEntriesOf(desired), ...applications]),
    broker: { ...broker, ...(desired.groups.some(({ tracing }) => tracing) && { traceTopicEnable: 'true' }) },
    proxy: proxyOf(desired, objects),
    warnings,
  };
}

/** For charts that declare topics, consumer groups and users on a cluster that they do not describe. */
export function localClusterFor(id: string, name: string, entries: readonly Entries[], auth: boolean): LocalCluster {
  return {
    id,
    name,
    brokerName: `${name}-0`,
    version: DEFAULT_VERSION,
    auth,
    users: usersIn(entries),
    broker: { autoCreateTopicEnable: 'false', enableRetryTopicV2: 'true', ...neededBy(entries) },
    warnings: [
      `the manifests do not describe the servers of ${id}, so this is RocketMQ ${DEFAULT_VERSION} with its own limits, ` +
        `${auth ? 'with' : 'without'} logins and with no proxy`,
    ],
  };
}
