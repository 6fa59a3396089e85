/** What a user may have meant by a key that a struct does not have. */
import { distance } from 'fastest-levenshtein';
import { Definition, definitions, isKubernetes, own, Schema, structIn } from './schema';

/**
 * Props here, each with its names in the Go operator, Helm charts, Strimzi, cdk8s-plus, Kubernetes and RocketMQ itself.
 * A word that any program's own settings may have, such as `environment` or `tags`, does not belong in this table.
 */
const OTHER_NAMES: Readonly<Record<string, string>> = {
  auth: 'authentication authorization acl acls aclEnable authenticationEnabled sasl',
  tls: 'ssl useTLS',
  metrics: 'monitoring prometheus exporter metricsConfig',
  podMonitor: 'serviceMonitor',
  alerts: 'prometheusRule prometheusRules',
  dashboard: 'console',
  deploymentSpec: 'consoleDeployment',
  externalAccess: 'listeners serviceType',
  tracing: 'trace traceTopicEnable',
  delayLevels: 'messageDelayLevel',
  nameService: 'namesrv nameServer',
  nameServers: 'namesrvAddr nameServerAddress nameServerAddresses',
  brokers: 'brokerGroups',
  name: 'clusterName brokerName topicName groupName username accessKey',
  clusterName: 'brokerClusterName',
  deletionProtection: 'terminationProtection deleteProtection',
  stopped: 'stop paused suspend hibernate',
  replicaPerGroup: 'slavePerGroup slaves replicas replicaCount replicationFactor',
  size: 'replicas replicaCount instances capacity storage',
  'brokers.size': 'replicas replicaCount instances',
  maxSize: 'maxReplicas',
  cpuPercent: 'targetCPUUtilizationPercentage targetCPU',
  replication: 'replicationMode brokerRole',
  copyFrom: 'scalePodName',
  config: 'configuration brokerConfig conf properties',
  version: 'imageTag rocketmqVersion',
  image: 'brokerImage nameServiceImage controllerImage',
  imagePullPolicy: 'pullPolicy',
  imagePullSecrets: 'pullSecrets',
  logLevel: 'logging',
  env: 'envVars extraEnvVars envVariables',
  replicaResources: 'slaveResources',
  imageRegistry: 'registry',
  sidecars: 'containers extraContainers sidecarContainers',
  labels: 'commonLabels',
  annotations: 'commonAnnotations',
  securityContext: 'podSecurityContext',
  topologySpreadConstraints: 'topologySpread',
  shutdownGrace: 'terminationGracePeriodSeconds terminationGracePeriod',
  jvm: 'jvmOptions javaOpts jvmMemory',
  heap: 'xmx heapSize maxHeapSize',
  directMemory: 'maxDirectMemorySize',
  flags: 'args options javaOpts',
  storage: 'persistence persistentVolume volumeClaimTemplates volumeClaimTemplate',
  extraClaims: 'volumeClaimTemplates extraVolumeClaimTemplates',
  'brokers.storage': 'persistence',
  mode: 'storageMode',
  'storage.mode': 'storageMode',
  'storage.size': 'storageSize diskSize',
  storageClassName: 'class className',
  'storage.storageClassName': 'storageClass',
  'brokers.storage.storageClassName': 'storageClass',
  'claimSpec.accessModes': 'accessModes accessMode',
  issuer: 'issuerRef',
  secretName: 'existingSecret',
  hosts: 'dnsNames',
  host: 'hostname',
  className: 'ingressClassName',
  sourceRanges: 'loadBalancerSourceRanges',
  queues: 'partitions queueNums queueNum queueCount numQueues',
  readQueues: 'readQueueNums',
  writeQueues: 'writeQueueNums',
  permission: 'perm',
  type: 'messageType topicType userType serviceType fifo order ordered',
  removalPolicy: 'deletionPolicy',
  maxRetries: 'retryMaxTimes maxReconsumeTimes retries',
  ordered: 'consumeMessageOrderly orderly fifo',
  broadcast: 'consumeBroadcastEnable',
  enabled: 'consumeEnable',
  passwordSecret: 'password secretKey existingSecret',
  adminPasswordSecret: 'adminPassword password',
  innerPasswordSecret: 'innerPassword',
  adminName: 'adminUser username',
  policies: 'acls permissions',
  decision: 'effect',
  source: 'sourceCluster',
  target: 'targetCluster',
};

/** Wishes that no prop meets, by their keys. Whoever merely removed one of these would have other data than they think. */
const NEAREST_WAYS: readonly (readonly [keys: RegExp, way: string])[] = [
  [
    /^existing(claim|pvc)(name)?$/,
    "without it each server starts on a claim of its own, which is empty; to copy a broker's, name it in the cluster's restoreFrom (docs/tasks/back-up-and-restore.md)",
  ],
  [
    /^(backups?|snapshots?)$/,
    'this library makes no backups; remove it, and schedule VolumeSnapshots (docs/tasks/back-up-and-restore.md)',
  ],
  [
    /^(retention(ms|hours|days)?|ttl)$/,
    'a broker keeps all its topics equally long; remove it, and see docs/reference/retention.md',
  ],
];

/** Fields of Kubernetes' own types, each with its names in cdk8s-plus. */
const PLUS_NAMES: Readonly<Record<string, string>> = {
  runAsUser: 'user',
  runAsGroup: 'group',
  runAsNonRoot: 'ensureNonRoot',
  env: 'envVariables',
  mountPath: 'path',
  containerPort: 'number port',
  requests: 'cpu memory',
};

/** A pod's security context and a container's are easily mixed up. */
const TWINS: Readonly<Record<string, readonly [struct: Definition, prop: string]>> = {
  'k8s.PodSecurityContext': ['k8s.SecurityContext', 'containerSecurityContext'],
  'k8s.SecurityContext': ['k8s.PodSecurityContext', "the pod's securityContext"],
};

/** Without case and separators, so that `storage_class` and `StorageClass` are one word. */
const folded = (key: string): string => key.toLowerCase().replace(/[-_ .]/g, '');
const sorted = (word: string): string => [...word].sort().join('');

/** `extraVolumes`, `enableTls`, `timeoutSeconds` and `priorityClass` each add to a prop's name, or leave its end out. `policy` is `policies` too. */
const stemOf = (word: string): string =>
  word
    .replace(/^(extra|additional|enable|use)(?=...)/, '')
    .replace(/(?<=...)(enabled?|seconds|millis|name|ref)$/, '')
    .replace(/ies$/, 'y');

/** In a short word, one other letter makes another word: `site` is no slip for `size`. */
export function isNearMiss(key: string, known: string): boolean {
  const [given, right] = [folded(key), folded(known)];
  if (given === right) return true;
  if (Math.abs(given.length - right.length) > 2 || given.length < 3) return false;
  const gap = distance(given, right);
  if (gap === 2 && sorted(given) === sorted(right)) return true;
  if (right.length <= 4) return gap === 1 && given.length !== right.length;
  return gap <= (right.length < 8 ? 1 : 2);
}

function hasPath(struct: Schema | undefined, [first = '', ...rest]: readonly string[]): boolean {
  const schema = own(struct?.properties, first);
  return schema !== undefined && (rest.length === 0 || hasPath(structIn(schema), rest));
}

/** The props of which the key is a misspelling, or another tool's name. */
function meantBy(struct: Schema, key: string): string[] {
  const [known, kubernetes] = [Object.keys(struct.properties ?? {}), isKubernetes(struct)];
  const word = folded(key);
  const same = known.filter((name) => folded(name) === word);
  if (same.length > 0) return same;
  const near = known.filter((name) => isNearMiss(key, name));
  const [twin, twinProp] = own(TWINS, struct.title ?? '') ?? [];
  if (twin && hasPath(definitions[twin], [key])) return [`${twinProp}.${key}`];
  const renamed = Object.entries(kubernetes ? PLUS_NAMES : OTHER_NAMES)
    .filter(([path, names]) => names.toLowerCase().split(' ').includes(word) && hasPath(struct, path.split('.')))
    .map(([path]) => path);
  if (kubernetes) return [...renamed, ...near];
  const sameStem = known.filter((name) => stemOf(folded(name)) === stemOf(word));
  return [...new Set([...renamed, ...near, ...sameStem])];
}

/** The paths below a struct at which a prop has this very name. */
function placesOf(struct: Schema, key: string, depth = 2): string[] {
  return Object.entries(struct.properties ?? {}).flatMap(([name, schema]) => {
    const inner = structIn(schema);
    if (inner === undefined || depth === 0) return [];
    const below = own(inner.properties, key) ? [key] : placesOf(inner, key, depth - 1);
    return below.map((path) => `${name}.${path}`);
  });
}

export interface Guess {
  readonly meant: readonly string[];
  readonly places: readonly string[];
  /** What to do, if no prop does what the key asks for. */
  readonly nearestWay?: string;
}

export function guessAt(struct: Schema, key: string): Guess {
  const nearestWay = NEAREST_WAYS.find(([keys]) => keys.test(folded(key)))?.[1];
  return { meant: meantBy(struct, key), places: placesOf(struct, key), nearestWay };
}
