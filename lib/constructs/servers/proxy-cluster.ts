import { ApiObject } from 'cdk8s';
import { k8s } from 'cdk8s-plus-27';
import { Construct } from 'constructs';
import { TLS_DISABLED_FLAG } from '../../model/servers/certificates';
import { ClientEndpoints, proxyEndpoints } from '../../model/entries/client-info';
import { noRemotingFile } from '../../model/memory';
import { hostPort, Label, Port, proxyName } from '../../model/names';
import { storedText } from '../../model/stored';
import { PROXY_GROUP, PROXY_TOPIC } from '../../model/entries/system-entries';
import { authSettings } from '../messaging/auth';
import { ExternalAccess } from '../network/external-access';
import { checkCount, checkName, Placement, placementOf, serviceHost } from '../support/checks';
import { authOf } from '../cluster/cluster-settings';
import { ClusterState, IOwnCluster, stateOf } from '../cluster/cluster-state';
import { ConsumerGroup } from '../messaging/consumer-group';
import { fail } from '../support/diagnostics';
import { ExternalAccessLink, MetricsLink } from './links';
import { ManagedObject } from '../support/managed-object';
import { ServerProps } from '../pods/pod-props';
import { ProxyConfig } from './proxy-config';
import { endpointsOf, remotingOf } from './proxy-remoting';
import { checkExporter } from './exporter';
import { checkConfig } from './server-config';
import { manifestOf } from '../support/pasted';
import { configHash, disruptionBudget, serverFiles, service } from './role-objects';
import { engineMount, livenessProbe, Mounted, serverPod, ServerPod } from './server-pod';
import { ServerRole } from './server-role';
import { Topic } from '../messaging/topic';
import { User } from '../messaging/user';
import { takesRelayClass } from '../../model/servers/versions';
import { asset } from '../support/assets';
import { checkProps, checkScope } from '../support/props/check-props';

export interface ProxyAutoscaling {
  /** The most pods. `size` is the fewest. */
  readonly maxSize: number;
  /** The CPU use to aim for, in percent of the request. @default 70 */
  readonly cpuPercent?: number;
}

export interface ProxyOptions extends Omit<ServerProps, 'storage' | 'allowRestart' | 'hostNetwork' | 'spread'> {
  /** From 1 to 100. @default 2 */
  readonly size?: number;
  /** It needs the metrics server. @default a fixed size */
  readonly autoscaling?: ProxyAutoscaling;
  /**
   * Whether it serves remoting clients beside gRPC ones. RocketMQ lets a remoting consumer read topics that it has no
   * grant for, so under `auth` write `true` only if every user may read every topic.
   * @default false under `auth`, or else true
   */
  readonly remoting?: boolean;
  /** @default RocketMQ's defaults */
  readonly config?: ProxyConfig;
}

export interface ProxyClusterProps extends ProxyOptions, ExternalAccessLink, MetricsLink {
  /** It takes this cluster's namespace, name servers, `auth` and `tls`. */
  readonly cluster: IOwnCluster;
  /** The objects are named `<name>-proxy`. @default the construct's id */
  readonly name?: string;
}

/** Long enough for every node and load balancer to stop sending new connections to a pod that is going. */
const DRAIN_SECONDS = 8;

/** RocketMQ's stateless proxy, for gRPC and remoting clients. */
export class ProxyCluster extends Construct {
  /** For clients inside Kubernetes. Its `nameServer` needs `remoting`. */
  readonly endpoints: Required<ClientEndpoints>;
  /** Present if `externalAccess` names a host for it. */
  readonly outsideEndpoints?: ClientEndpoints;
  /** The raw object, for `addJsonPatch`. */
  readonly deployment: ApiObject;

  constructor(scope: Construct, id: string, props: ProxyClusterProps) {
    super(checkScope(scope, id), id);
    props = checkProps(this, 'ProxyClusterProps', props);
    const state = stateOf(this, props.cluster);
    const { namespace } = state.ref;
    const { tls, clusterDomain } = state.props;
    const name = checkName(this, 'the name', proxyName(props.name ?? id), 55);
    const size = checkCount(this, 'size', props.size ?? 2, 1, 100);
    const placement = placementOf(this, { namespace, clusterDomain });
    const role = proxyRole(this, name, placement, props, state);
    const host = serviceHost(name, placement);
    const outside = props.externalAccess?._proxy();
    const auth = authOf(state.props);
    const remoting = remotingOf(this, props.remoting, {
      auth: auth !== undefined,
      outside: Boolean(outside?.remoting),
    });
    const route = remotingRoute(host, outside);
    const files = proxyFiles(role, props, route, state);
    const user = auth && new User(this, 'User', { cluster: state, name, type: 'Super' });
    this.declareSystemEntries(state);

    const template = serverPod(role, {
      labels: role.spec.selector,
      configHash: configHash(files),
      // The Service and the network policy give the port by name, so they lead only to pods that have that name.
      ports: { remoting: remoting === 'open' ? route.port : false },
      ...startInputs(name, user, remoting === 'closedByDefault', state),
      probes: probes(route.port),
    });
    this.deployment = proxyDeployment(role, replicasOf(size, props, state), template);
    service(role, 'Service', name, {});
    disruptionBudget(role, props.autoscaling ? 'varying' : size);
    if (props.autoscaling) autoscaler(role, size, props.autoscaling);
    const outsideEndpoints = outside && expose(role, outside, props, auth !== undefined);
    this.outsideEndpoints = outsideEndpoints;
    this.endpoints = endpointsOf(this, host, remoting);
    tls?._cover(name, `${name}.${namespace}`, `${name}.${namespace}.svc`, host, outside?.host);
    state.traits.add(role);
    const { deployment } = this;
    // While the chart does not say, running applications keep the address: GitOps would restart them without it.
    const endpoints = remoting === 'closed' ? { grpc: this.endpoints.grpc } : proxyEndpoints(host);
    state.addProxy({ endpoints, outsideEndpoints, deployment, remotingIsUnsaid: remoting === 'closedByDefault' });
    state.protectAll(this);
  }

  /** A proxy makes these only at its own start, so a group that is added later would lack them. */
  private declareSystemEntries(cluster: ClusterState): void {
    if (!cluster._entries.find('topics', PROXY_TOPIC))
      new Topic(this, 'Topic', { cluster, name: PROXY_TOPIC, queues: 1, allowUnsafeChanges: true });
    if (!cluster._entries.find('consumerGroups', PROXY_GROUP))
      new ConsumerGroup(this, 'Group', { cluster, name: PROXY_GROUP });
  }
}

function proxyRole(
  scope: Construct,
  name: string,
  placement: Placement,
  props: ProxyClusterProps,
  state: ClusterState,
): ServerRole {
  const { tls } = state.props;
  // Left to itself, a server with no TLS would answer with a self-signed certificate.
  const jvm = { ...props.jvm, flags: [...(tls ? [] : [TLS_DISABLED_FLAG]), ...(props.jvm?.flags ?? [])] };
  const role = new ServerRole(
    scope,
    { ...props, jvm },
    {
      role: 'proxy',
      name,
      placement,
      selector: { [Label.role]: 'proxy', [Label.cluster]: state.ref.cluster, [Label.workload]: name },
      ports: [
        { name: 'remoting', port: Port.proxyRemoting },
        { name: 'grpc', port: Port.proxyGrpc },
      ],
      resources: { cpuRequest: '500m', memoryMiB: 2048 },
      jvm: { carriesMessages: true, collector: 'Parallel' },
      storage: { mode: 'EmptyDir', claimName: 'data', sizeMiB: 1 },
      tls,
      metrics: props.metrics,
    },
  );
  if (role.graceSeconds <= DRAIN_SECONDS + 30)
    fail(scope, `shutdownGrace is ${role.graceSeconds} s, and open calls get 30 s to end; give at least 40 s`);
  return role;
}

/** The host and the ports by which clients outside Kubernetes reach the proxy. */
type Outside = NonNullable<ReturnType<ExternalAccess['_proxy']>>;

interface RemotingRoute {
  readonly host: string | undefined;
  readonly port: number;
}

/** The proxy gives every remoting client the same address, so that must be the outside one if there is one. */
const remotingRoute = (host: string, outside: Outside | undefined): RemotingRoute =>
  outside?.remoting ? { host: outside.host, port: outside.remoting } : { host, port: Port.proxyRemoting };

function proxyFiles(
  role: ServerRole,
  props: ProxyClusterProps,
  route: RemotingRoute,
  state: ClusterState,
): ReturnType<typeof serverFiles> {
  const { scope, release } = role;
  const { cluster } = state.ref;
  const auth = authOf(state.props);
  const settings = checkConfig(scope, 'proxy', props, release.version);
  checkExporter(role, settings);
  const config = {
    // The stock values log every thread's stack each minute, and every pool every three seconds.
    enablePrintJstack: false,
    printThreadPoolStatusInMillis: 600_000,
    // The proxy's clients find a new master only through this cache, which RocketMQ keeps for 20 s.
    topicRouteServiceCacheRefreshSeconds: 1,
    ...(role.tls && { tlsCertWatchIntervalMs: 5000 }),
    ...role.exporterConfig,
    ...settings,
    proxyMode: 'cluster',
    rocketMQClusterName: cluster,
    proxyClusterName: cluster,
    namesrvAddr: state.nameServerAddress,
    useEndpointPortFromRequest: true,
    remotingAccessAddr: route.host,
    remotingListenPort: route.port,
    ...(auth && { ...authSettings(scope, auth, 'proxy'), enableAclRpcHookForClusterMode: true }),
  };
  return serverFiles(role, {
    'proxy.json': storedText(config),
    ...(takesRelayClass(release.version) && { 'relay-class.txt': asset('relay-class.txt') }),
    'warm-start-class.txt': asset('warm-start-class.txt'),
  });
}

/** What the start script reads. With `awaitsEngine`, it starts the proxy only once the engine has allowed that. */
function startInputs(
  name: string,
  user: User | undefined,
  awaitsEngine: boolean,
  state: ClusterState,
): Pick<ServerPod, 'env' | 'mounts'> {
  return {
    env: {
      NAME_SERVERS: state.nameServerAddress,
      PROXY_TOPIC,
      PROXY_USER: user?.name,
      AWAITED_FILE: awaitsEngine ? noRemotingFile(name) : undefined,
    },
    mounts: [...(user ? [passwordMount(user)] : []), ...(awaitsEngine ? [engineMount(state.ref.cluster)] : [])],
  };
}

/** Undefined leaves the count to the autoscaler, which in turn leaves a Deployment alone that has been scaled to 0. */
function replicasOf(size: number, { autoscaling }: ProxyOptions, state: ClusterState): number | undefined {
  if (state.props.stopped) return 0;
  return autoscaling ? undefined : size;
}

function proxyDeployment(role: ServerRole, replicas: number | undefined, template: k8s.PodTemplateSpec): ManagedObject {
  return new ManagedObject(
    role.scope,
    'Resource',
    manifestOf(k8s.KubeDeployment, {
      metadata: role.metadata(),
      spec: {
        replicas,
        selector: { matchLabels: role.spec.selector },
        strategy: {
          type: 'RollingUpdate',
          rollingUpdate: {
            maxUnavailable: k8s.IntOrString.fromNumber(0),
            maxSurge: k8s.IntOrString.fromString('25%'),
          },
        },
        progressDeadlineSeconds: role.startupSeconds,
        revisionHistoryLimit: 2,
        template,
      },
    }),
  );
}

/** Makes the outside Service, and returns what outside clients dial if its host is known. */
function expose(
  role: ServerRole,
  { host, grpc, remoting }: Outside,
  { externalAccess }: ProxyClusterProps,
  hasLogin: boolean,
): ClientEndpoints | undefined {
  const ports = [{ name: 'grpc', port: grpc }, ...(remoting ? [{ name: 'remoting', port: remoting }] : [])];
  externalAccess?._exposeProxy(role, ports, hasLogin);
  if (!host) return undefined;
  return { grpc: hostPort(host, grpc), ...(remoting && { nameServer: hostPort(host, remoting) }) };
}

function passwordMount({ passwordSecret: { name, key } }: User): Mounted {
  return {
    volume: { name: 'auth', secret: { secretName: name, items: [{ key, path: 'password' }] } },
    path: '/etc/rocketmq/auth',
  };
}

/** There is no start-up probe, so that it can wait for brokers for any length of time. */
function probes(remotingPort: number): ServerPod['probes'] {
  return {
    // The remoting port opens last.
    readinessProbe: {
      tcpSocket: { port: k8s.IntOrString.fromNumber(remotingPort) },
      periodSeconds: 2,
      timeoutSeconds: 5,
    },
    // The script itself bears with a silent proxy, since one with an old password must restart sooner.
    livenessProbe: livenessProbe(2),
    lifecycle: { preStop: { exec: { command: ['sleep', String(DRAIN_SECONDS)] } } },
  };
}

function autoscaler(role: ServerRole, size: number, { maxSize, cpuPercent = 70 }: ProxyAutoscaling): ManagedObject {
  const { scope, spec } = role;
  const target = {
    type: 'Utilization',
    averageUtilization: checkCount(scope, 'autoscaling.cpuPercent', cpuPercent, 1, 1000),
  };
  return new ManagedObject(
    scope,
    'Autoscaler',
    k8s.KubeHorizontalPodAutoscalerV2.manifest({
      metadata: role.metadata(),
      spec: {
        scaleTargetRef: { apiVersion: 'apps/v1', kind: 'Deployment', name: spec.name },
        minReplicas: size,
        maxReplicas: checkCount(scope, 'autoscaling.maxSize', maxSize, size, 1000),
        metrics: [{ type: 'Resource', resource: { name: 'cpu', target } }],
      },
    }),
  );
}
