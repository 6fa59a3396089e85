import { Construct } from 'constructs';
import { ClusterMode } from '../../model/names';
import { versionOfImage } from '../../model/servers/versions';
import { BrokerGroup, BrokerGroupProps, BrokerOptions } from '../servers/broker-group';
import { checkCount, checkName, Placement, placementOf, PlacementProps } from '../support/checks';
import { checkAccessIsChosen } from './access-choices';
import { ClusterBase } from './cluster-base';
import { ClusterFeatures } from './cluster-features';
import { ClusterSettings, optionsOf, settingsIn, withoutSettings } from './cluster-settings';
import { ClusterState, IOwnCluster } from './cluster-state';
import { ClusterTls } from '../network/cluster-tls';
import { ControllerOptions, ControllerQuorum } from '../servers/controller-quorum';
import { Dashboard } from '../servers/dashboard';
import { fail } from '../support/diagnostics';
import { EntrySet } from '../messaging/entry-set';
import { ExternalAccess } from '../network/external-access';
import { Monitoring } from '../monitoring/monitoring';
import { NameServiceCluster, NameServiceOptions } from '../servers/name-service-cluster';
import { inherit, PodProps, SharedServerProps } from '../pods/pod-props';
import { rotated } from '../pods/spreading';
import { ProxyConfig, warnOfProxyLimits } from '../servers/proxy-config';
import { ProxyCluster, ProxyOptions } from '../servers/proxy-cluster';
import { User } from '../messaging/user';
import { bindReaders, READER_POLICIES, ReaderOptions } from './readers';
import { checkProps, checkScope, derived } from '../support/props/check-props';

export interface BrokersOptions extends BrokerOptions {
  /** The number of groups, from 1 to 100. They are named `<cluster>-0`, `<cluster>-1` and so on. @default 2 */
  readonly size?: number;
}

export interface TracingOptions {
  /**
   * `true` for a dedicated group like the others, or what differs in it. `mqadmin updateTopic -c` knows nothing of this,
   * and writes to that group too.
   * @default false: all brokers keep traces
   */
  readonly isolated?: boolean | BrokerOptions;
}

export interface RocketMQClusterProps extends SharedServerProps, PlacementProps, ClusterSettings, ClusterFeatures {
  /** RocketMQ's cluster name, and the start of every object's name. @default the construct's id */
  readonly name?: string;
  /** @default three name servers, known by DNS name */
  readonly nameService?: NameServiceOptions;
  /** Name servers that are run elsewhere, each as `host:port`, in place of `nameService`. @default none */
  readonly nameServers?: string | readonly string[];
  /** @default three in controller mode, none in static mode */
  readonly controllers?: ControllerOptions;
  /** @default two groups of a master and a replica, in controller mode */
  readonly brokers?: BrokersOptions;
  /**
   * Keeps message traces: with `true` on all brokers, or on one more group, `<cluster>-trace`, that holds nothing else.
   * @default false
   */
  readonly tracing?: boolean | TracingOptions;
}

/** A whole cluster: name servers, controllers, broker groups, and what goes around them. */
export class RocketMQCluster extends ClusterBase implements IOwnCluster {
  readonly name: string;
  readonly namespace: string;
  /** Absent when `nameServers` is given. */
  readonly nameService?: NameServiceCluster;
  /** Absent in static mode. */
  readonly controllers?: ControllerQuorum;
  readonly brokerGroups: readonly BrokerGroup[];
  /** Present when tracing is isolated. It is not among `brokerGroups`. */
  readonly traceGroup?: BrokerGroup;
  readonly proxy?: ProxyCluster;
  readonly tls?: ClusterTls;
  readonly dashboard?: Dashboard;
  readonly nameServerAddress: string;
  /** @internal */
  readonly _entries: EntrySet;
  /** @internal */
  readonly _state: ClusterState;

  constructor(scope: Construct, id: string, props: RocketMQClusterProps = {}) {
    super(checkScope(scope, id), id);
    props = checkProps(this, 'RocketMQClusterProps', props);
    const {
      name = id,
      nameService,
      nameServers,
      controllers,
      brokers = {},
      tracing,
      proxy,
      externalAccess,
      tls,
      metrics,
      dashboard,
      ...others
    } = props;
    const rest = withoutSettings(others);
    this.name = checkName(this, 'the name', name);
    checkAccessIsChosen(this, props, 'proxy: {},');
    const placement = placementOf(this, props);
    this.namespace = placement.namespace;
    const { labels, annotations } = rest;
    this.tls = tlsOf(this, name, placement, { tls, auth: props.auth, labels, annotations });
    const shared = {
      ...rest,
      ...placement,
      tls: this.tls,
      externalAccess: externalAccess && new ExternalAccess(this, 'ExternalAccess', derived({ ...externalAccess })),
      metrics: Boolean(metrics),
    };
    const size = checkCount(this, 'brokers.size', brokers.size ?? 2, 1, 100);
    const clusterMode = checkRoles(this, props);

    if (nameServers === undefined) {
      this.nameService = new NameServiceCluster(
        this,
        'NameService',
        derived({ ...forRole(shared, nameService), name }),
      );
    }
    if (clusterMode === 'CONTROLLER') {
      this.controllers = new ControllerQuorum(this, 'Controllers', derived({ ...forRole(shared, controllers), name }));
    }

    const links = { nameService: this.nameService, nameServers, controllers: this.controllers };
    const ref = { namespace: this.namespace, cluster: name };
    const settings = { ...settingsIn(props), proxy: Boolean(proxy) };
    this._state = new ClusterState(this, 'State', ref, { ...shared, ...links, ...settings });
    this._entries = this._state._entries;
    this.nameServerAddress = this._state.nameServerAddress;
    const isolated = typeof tracing === 'object' && tracing.isolated;
    const group = { ...forRole(shared, brokers), ...links, clusterMode, clusterName: name };
    this.brokerGroups = Array.from(
      { length: size },
      (_, i) =>
        new BrokerGroup(
          this,
          `Group${i}`,
          derived({
            ...group,
            name: `${name}-${i}`,
            zones: group.zones && rotated(group.zones, i),
            tracing: tracing && !isolated ? 'shared' : undefined,
          }),
        ),
    );
    if (isolated) this.traceGroup = traceGroupOf(this, group, isolated === true ? {} : isolated);

    const own = { cluster: this, name };
    const [proxyOptions, dashboardOptions] = [optionsOf(proxy), optionsOf(dashboard)];
    if (proxyOptions) {
      const config = proxyConfigOf(this, proxyOptions, brokers);
      this.proxy = new ProxyCluster(this, 'Proxy', derived({ ...forRole(shared, proxyOptions), config, ...own }));
    }
    if (dashboardOptions) {
      const pod = inherit({ ...rest, image: undefined } as PodProps, dashboardOptions);
      this.dashboard = new Dashboard(this, 'Dashboard', derived({ ...pod, ...own }));
    }
    if (typeof metrics === 'object')
      new Monitoring(this, 'Monitoring', derived({ ...inherit({ labels, annotations }, metrics), ...own }));
  }

  /**
   * Lets someone use the commands that only read. It adds the Role `<cluster>-reader`, which has no right to Secrets,
   * and under `auth` a user, which it returns, that may read every topic.
   */
  addReader(name: string, options?: ReaderOptions): User | undefined {
    const { subjects = [], passwordSecret } =
      checkProps(this, 'RocketMQCluster.addReader', { name, options }).options ?? {};
    bindReaders(this._state, subjects);
    return this._state.auth && this.addUser(name, { passwordSecret, policies: READER_POLICIES });
  }
}

function tlsOf(
  scope: Construct,
  name: string,
  placement: Placement,
  { tls, auth, labels, annotations }: Pick<RocketMQClusterProps, 'tls' | 'auth' | 'labels' | 'annotations'>,
): ClusterTls | undefined {
  if (tls) return new ClusterTls(scope, 'Tls', derived({ ...optionsOf(tls), ...placement, labels, annotations, name }));
  return tls === undefined && auth ? ClusterTls._implied(scope, name, placement) : undefined;
}

/** Refuses servers that contradict each other, and returns the brokers' mode. */
function checkRoles(
  scope: Construct,
  { nameService, nameServers, controllers, brokers = {} }: RocketMQClusterProps,
): ClusterMode {
  const clusterMode = brokers.clusterMode ?? (brokers.replicaPerGroup === 0 && !controllers ? 'STATIC' : 'CONTROLLER');
  if (nameService && nameServers !== undefined) fail(scope, 'both nameService and nameServers are set; give only one');
  if (controllers && clusterMode === 'STATIC') {
    fail(scope, "controllers is set, and brokers.clusterMode 'STATIC' uses none; remove one of them");
  }
  return clusterMode;
}

/** The group that holds only traces. It has the props of the other groups, but for those in `own`. */
function traceGroupOf(scope: Construct, others: BrokerGroupProps, own: BrokerOptions): BrokerGroup {
  const mode = own.clusterMode ?? (own.replicaPerGroup === 0 ? 'STATIC' : others.clusterMode);
  return new BrokerGroup(
    scope,
    'TraceGroup',
    derived({
      ...forRole(others, own),
      name: `${others.clusterName}-trace`,
      tracing: 'dedicated',
      clusterMode: mode,
      controllers: mode === 'CONTROLLER' ? others.controllers : undefined,
    }),
  );
}

/** The proxy takes messages as large, and delays as long, as the brokers are told to, unless its own config says otherwise. */
function proxyConfigOf(scope: Construct, proxy: ProxyOptions, brokers: BrokerOptions): ProxyConfig {
  const { maxMessageSize, timerMaxDelaySec } = brokers.config ?? {};
  const maxDelayTimeMills = timerMaxDelaySec === undefined ? undefined : 1000 * timerMaxDelaySec;
  const config = { maxMessageSize, maxDelayTimeMills, ...proxy.config };
  warnOfProxyLimits(scope, config, brokers.config);
  return config;
}

/** The version in a role's own image tag wins over the cluster's version. */
function forRole<Shared extends SharedServerProps, Own extends SharedServerProps>(
  shared: Shared,
  own?: Own,
): Shared & Own {
  const release =
    own?.image !== undefined && own.version === undefined && versionOfImage(own.image) ? { version: undefined } : {};
  return inherit({ ...shared, ...release }, own);
}
