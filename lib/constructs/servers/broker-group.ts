import { ApiObject } from 'cdk8s';
import { Construct } from 'constructs';
import { DataSource, Group } from '../../model/desired-state';
import { Annotation, ClusterMode, engineName, Label, memberName, podName, Port, storeName } from '../../model/names';
import { formatProperties, parseProperties } from '../../support/properties';
import { DOWNGRADE_FILE, LIVE_FILE, LOSSES_FILE } from '../../model/servers/server-files';
import { otherThan, READER_SETTINGS, STORE_SETTINGS } from '../../model/servers/store-settings';
import { advertisedHost, BrokerAddressing } from './broker-address';
import { BrokerClaims } from './broker-claims';
import { BrokerConfig } from './broker-config';
import { brokerSettings } from './broker-settings';
import { Replication } from './group-shape';
import { checkCount, checkName, Placement, placementOf, PlacementProps, serviceHost } from '../support/checks';
import { ClusterBase } from '../cluster/cluster-base';
import { acceptedLossesOf, authOf, ClusterSettings, dataSourceOf } from '../cluster/cluster-settings';
import { ClusterState, IOwnCluster } from '../cluster/cluster-state';
import { ControllerQuorum } from './controller-quorum';
import { fail, failAll, show } from '../support/diagnostics';
import { EntrySet } from '../messaging/entry-set';
import { ClusterTls } from '../network/cluster-tls';
import { ExternalAccessLink, MetricsLink } from './links';
import { lazy, ManagedObject } from '../support/managed-object';
import { NameServiceCluster } from './name-service-cluster';
import { JvmProps } from '../pods/jvm';
import { ResourcesProps } from '../pods/resources';
import { checkBrokerLimits } from './broker-limits';
import { checkExporter } from './exporter';
import { ServerProps } from '../pods/pod-props';
import { keepingUnread, retentionMistakes } from './retention';
import { disruptionBudget, headlessService, serverFiles } from './role-objects';
import { engineMount, Mounted } from './server-pod';
import { ServerRole } from './server-role';
import { ServerSet } from './server-set';
import { ExtraClaim, resolveExtraClaims } from '../pods/extra-claims';
import { describeStorage } from '../pods/storage';
import { oldAccountsMount } from './old-accounts';
import { writerPools } from '../messaging/writer-pools';
import { checkProps, checkScope } from '../support/props/check-props';

export interface BrokerOptions extends ServerProps {
  /** Members besides the master, from 0 to 8. @default 1 */
  readonly replicaPerGroup?: number;
  /**
   * 'CONTROLLER' replaces a failed master. 'STATIC' needs no controllers, and a group takes no writes
   * while its master is down. It cannot be changed once the group has data.
   * @default 'CONTROLLER' in a `RocketMQCluster` with replicas, or a `BrokerGroup` with `controllers`; or else 'STATIC'
   */
  readonly clusterMode?: ClusterMode;
  /** With 'SYNC' a send is acknowledged only when a replica has it too. @default 'SYNC' */
  readonly replication?: Replication;
  /**
   * For the replicas of a group in static mode, which never become its master.
   * @default `resources`
   */
  readonly replicaResources?: ResourcesProps;
  /** For the same replicas. @default `jvm`; with `replicaResources` only its flags, and sizes that follow from those */
  readonly replicaJvm?: JvmProps;
  /** @default RocketMQ's defaults, but for those that `BrokerConfig` names */
  readonly config?: BrokerConfig;
  /**
   * What brokers put into routes. With 'service' each has a Service, whose IP stays the same. With 'dns' it is the pod's
   * DNS name, for clients that can reach pods and not Services; a roll in controller mode is then slower.
   * It has no effect under `hostNetwork`, or on brokers that `externalAccess` exposes.
   * @default 'service'
   */
  readonly addressing?: BrokerAddressing;
  /**
   * More claims for each broker, such as one for tiered storage. The commit log stays on `storage`. They grow and are
   * kept as that claim is, but the engine does not refill, restore or recreate them.
   * @default none
   */
  readonly extraClaims?: readonly ExtraClaim[];
  /** The group whose topics a new group copies, by name. @default the first group that is open */
  readonly copyFrom?: string;
  /** Lets an older RocketMQ open a store that a newer one has written. @default false */
  readonly allowDowngrade?: boolean;
}

export interface BrokerGroupProps
  extends BrokerOptions, PlacementProps, ClusterSettings, ExternalAccessLink, MetricsLink {
  /**
   * The same for every server of a cluster. `false` encrypts nothing.
   * @default that of its `nameService` or its cluster, or else under `auth` one that encrypts the calls to brokers
   */
  readonly tls?: ClusterTls | false;
  /** RocketMQ's `brokerName`. @default the construct's id */
  readonly name?: string;
  /** Groups with the same name here, in one namespace, form a cluster. */
  readonly clusterName: string;
  /** @default none: give this or `nameServers` */
  readonly nameService?: NameServiceCluster;
  /** Name servers that are run elsewhere, each as `host:port`. @default none: give this or `nameService` */
  readonly nameServers?: string | readonly string[];
  /** @default none, which is static mode */
  readonly controllers?: ControllerQuorum;
  /** Whether it holds message traces. A 'dedicated' group gets no other topic. @default it holds none */
  readonly tracing?: 'shared' | 'dedicated';
  /**
   * Under `auth`, `true` says that applications go through the cluster's `ProxyCluster`, and keeps them away from the
   * brokers. With `false` they may dial brokers. The cluster's first group gives it.
   * @default false, but under `auth` it must be said
   */
  readonly proxy?: boolean;
}

/** The files that tell a group's start scripts which downgrades and losses the user has accepted. */
function consentFiles(group: string, { allowDowngrade }: BrokerOptions, state: ClusterState): Record<string, string> {
  const losses = acceptedLossesOf(state, state.props)?.filter((loss) => loss.startsWith(`${group}:`)) ?? [];
  return {
    ...(allowDowngrade && { [DOWNGRADE_FILE]: 'true' }),
    ...(losses.length > 0 && { [LOSSES_FILE]: losses.join('\n') }),
  };
}

function mountsOf({ ref: { cluster }, auth }: ClusterState): Mounted[] {
  const secret = { secretName: engineName(cluster), items: [{ key: 'auth.conf', path: 'auth.conf' }] };
  return [engineMount(cluster), ...(auth ? [{ volume: { name: 'auth', secret }, path: '/etc/rocketmq/auth' }] : [])];
}

/** The group is in its name servers' namespace, unless it names one itself. */
const placementOfGroup = (scope: Construct, props: BrokerGroupProps): Placement =>
  placementOf(scope, { ...props, namespace: props.namespace ?? props.nameService?.namespace });

/** A master and its replicas: one StatefulSet and one claim for each. */
export class BrokerGroup extends ClusterBase implements IOwnCluster {
  readonly name: string;
  readonly clusterName: string;
  /** The raw objects, for `addJsonPatch`. The first is the static master's. */
  readonly statefulSets: readonly ApiObject[];
  readonly keepsTraces: boolean;
  readonly nameServerAddress: string;
  /** @internal */
  readonly _entries: EntrySet;
  /** @internal */
  readonly _state: ClusterState;

  constructor(scope: Construct, id: string, props: BrokerGroupProps) {
    super(checkScope(scope, id), id);
    props = checkProps(this, 'BrokerGroupProps', props);
    const name = (this.name = checkName(this, 'the group name', props.name ?? id));
    const cluster = (this.clusterName = checkName(this, 'clusterName', props.clusterName));
    const members = 1 + checkCount(this, 'replicaPerGroup', props.replicaPerGroup ?? 1, 0, 8);
    const mode = modeOf(this, props, members);
    const replication = props.replication ?? 'SYNC';
    const placement = placementOfGroup(this, props);
    const { externalAccess } = props;
    const tls = tlsOf(this, props, placement);
    const extraClaims = resolveExtraClaims(this, props.extraClaims);
    const hostNetwork = externalAccess?._onHostNetwork || props.hostNetwork;
    const role = new ServerRole(
      this,
      { ...props, hostNetwork },
      {
        role: 'broker',
        name,
        placement,
        selector: { [Label.role]: 'broker', [Label.cluster]: cluster, [Label.group]: name },
        ports: [
          { name: 'remoting', port: Port.broker },
          { name: 'vip', port: Port.brokerVip },
          { name: 'replication', port: Port.replication },
        ],
        resources: { cpuRequest: '1', memoryMiB: 4096, leastProcessors: 4 },
        claimMounts: extraClaims.map(({ mount }) => mount),
        jvm: { directShare: 1 / 4, carriesMessages: true },
        storage: { mode: 'StorageClass', claimName: 'broker-storage', sizeMiB: 100 * 1024 },
        tls,
        metrics: props.metrics,
      },
    );
    const state = ClusterState.join(this, { namespace: placement.namespace, cluster }, { ...props, tls });
    this._state = state;
    this.nameServerAddress = state.nameServerAddress;
    this._entries = state._entries;
    const restoreFrom = dataSourceOf(this, state.props, name);
    checkStorageLasts(role, state.props.stopped, restoreFrom);
    const { tracing } = props;
    this.keepsTraces = tracing !== undefined;
    const { version } = role.release;
    const shape = { mode, replication, members, version };
    const { fixed, live: declared } = brokerSettings(this, props, shape);
    const live = keepingUnread(declared, props.config, role.storage);
    checkBrokerLimits(role, { ...fixed, ...live }, shape);
    checkExporter(role, props.config);
    const replicaRole = replicaRoleOf(role, props, mode);
    if (replicaRole !== role) checkBrokerLimits(replicaRole, { ...fixed, ...live }, shape);
    failAll(this, retentionMistakes({ ...state.config, ...fixed, ...live }));
    const layout = `${mode} mode on ${describeStorage(role.storage)}`;
    const controlled = props.controllers && {
      enableControllerMode: 'true',
      controllerAddr: props.controllers.addresses.join(';'),
    };
    const followsSet = mode === 'CONTROLLER' && replication === 'SYNC';
    const config = {
      brokerClusterName: cluster,
      brokerName: name,
      ...controlled,
      ...state.config,
      ...(tracing && { traceTopicEnable: 'true' }),
      ...role.exporterConfig,
      ...writerPools(this, role.directMiB, { ...state.config, ...fixed }),
      ...fixed,
    };
    const files = serverFiles(role, {
      'server.conf': lazy(() => formatProperties({ ...state._entries.settingsFor({ name, tracing }), ...config })),
      // A master starts by asking for every member, until the engine has seen which of them the controllers could elect.
      [LIVE_FILE]: formatProperties(followsSet ? { ...live, minInSyncReplicas: String(members) } : live),
      ...consentFiles(name, props, state),
    });
    const mounts = [...mountsOf(state), ...oldAccountsMount(this, authOf(state.props), props)];

    const claims = Array.from(
      { length: members },
      (_, member) => new BrokerClaims(role, extraClaims, member, podName(memberName(name, mode, member))),
    );
    const sets = claims.map(({ store, volumes }, member) => {
      const setName = memberName(name, mode, member);
      const staticRole = member > 0 ? 'SLAVE' : `${replication}_MASTER`;
      const outside = externalAccess?._exposeBroker(role, setName);
      tls?._cover(outside?.host);
      return new ServerSet(member > 0 ? replicaRole : role, `Member${member}`, {
        name: setName,
        size: 1,
        files,
        storeName: storeName(name, member),
        claim: store?.name,
        claimVolumes: volumes,
        mounts,
        member,
        // Keeping the groups' members of one number apart spreads static masters over the nodes.
        distantPeers: { [Label.cluster]: cluster, [Label.member]: String(member) },
        // With no reconciler, nothing would answer the hook.
        awaitsEngine: state.props.reconciler !== false,
        ports: outside && { remoting: outside.port, vip: outside.port - 2 },
        env: {
          BROKER_NAME: name,
          BROKER_MODE: mode,
          BROKER_LAYOUT: layout,
          BROKER_VERSION: version,
          BROKER_ID: mode === 'STATIC' ? String(member) : undefined,
          BROKER_ROLE: mode === 'STATIC' ? staticRole : undefined,
          BROKER_HOST: hostNetwork ? undefined : `${podName(setName)}.${serviceHost(name, placement)}`,
          ADVERTISED_HOST: advertisedHost(role, setName, props.addressing, outside),
          BROKER_PORT: outside && String(outside.port),
        },
      });
    });
    headlessService(role);
    disruptionBudget(role, members);
    this.statefulSets = sets.map((set) => set.statefulSet);
    // Only the engine can tell when a broker may go.
    for (const object of ManagedObject.within(this))
      if (object.metadata.getLabel(Label.role) === 'broker') object.protect();

    sets.forEach((set, member) => {
      set.manageBy(state, state.props.stopped);
      const { statefulSet } = set;
      const claim = claims[member]?.store;
      const claimText = lazy(() => JSON.stringify(claim?.toJson()));
      if (claim) statefulSet.metadata.addAnnotation(Annotation.claim, claimText);
      // A claim's dataSource can never change, so one in the manifests would have to stay there for good.
      if (restoreFrom) claim?.leaveOut();
    });
    state.traits.add(role, {
      isDirect: externalAccess?._isDirect,
      createsTopics: fixed.autoCreateTopicEnable === 'true',
      holdsOnlyTraces: tracing === 'dedicated',
      settings: { ...config, ...live },
    });
    state.addGroup(this, (): Group => {
      const workloads = sets.map((set, member) => ({ ...set.workload(state), ...claims[member]?.describe() }));
      const flexibleCopies =
        followsSet || (mode === 'STATIC' && members === 2 && props.config?.inSyncReplicas === undefined);
      const { allowDowngrade = false, copyFrom } = props;
      return {
        name,
        mode,
        layout,
        version,
        allowDowngrade,
        flexibleCopies,
        copyFrom,
        tracing,
        settings: live,
        expiryHours: live === declared ? undefined : props.config?.deleteWhen?.toString().split(';').map(Number),
        ...settingsOfStore(files),
        restoreFrom,
        paused: state.props.paused || undefined,
        members: workloads,
      };
    });
  }
}

function replicaRoleOf(
  master: ServerRole,
  { replicaResources, replicaJvm }: BrokerOptions,
  mode: ClusterMode,
): ServerRole {
  if (!replicaResources && !replicaJvm) return master;
  const { scope, props, spec } = master;
  if (mode === 'CONTROLLER') {
    const prop = replicaResources ? 'replicaResources' : 'replicaJvm';
    fail(
      scope,
      `${prop} is set, but in clusterMode 'CONTROLLER' any member can be the master; remove it, or use 'STATIC'`,
    );
  }
  // The master's heap need not fit in a replica's memory.
  const jvm = { ...(replicaResources ? { flags: props.jvm?.flags } : props.jvm), ...replicaJvm };
  const resources = replicaResources ?? props.resources;
  return new ServerRole(
    scope,
    { ...props, resources, jvm },
    { ...spec, resourcesProp: replicaResources && 'replicaResources' },
  );
}

function checkStorageLasts({ scope, storage }: ServerRole, stopped = false, restoreFrom?: DataSource): void {
  if (stopped && storage.mode === 'EmptyDir')
    fail(scope, "stopped is true, and storage mode 'EmptyDir' would lose every message; remove the cluster instead");
  if (!restoreFrom) return;
  if (storage.mode !== 'StorageClass')
    fail(scope, `restoreFrom needs claims, and storage.mode is ${show(storage.mode)}; use 'StorageClass'`);
  if (storage.spec.dataSource ?? storage.spec.dataSourceRef)
    fail(scope, 'both restoreFrom and storage.claimSpec give a data source; keep restoreFrom');
}

/** Read from the synthesized file, so that JSON patches count. */
function settingsOfStore(files: ManagedObject): Pick<Group, 'storeSettings' | 'readerSettings'> {
  const config = parseProperties(files.toJson().data?.['server.conf'] ?? '');
  const storeSettings = otherThan(STORE_SETTINGS, config);
  return {
    storeSettings: Object.keys(storeSettings).length > 0 ? storeSettings : undefined,
    readerSettings: otherThan(READER_SETTINGS, config),
  };
}

function modeOf(scope: Construct, { clusterMode, controllers }: BrokerGroupProps, members: number): ClusterMode {
  const mode = clusterMode ?? (controllers ? 'CONTROLLER' : 'STATIC');
  if (mode === 'STATIC' && controllers) fail(scope, "clusterMode 'STATIC' uses no controllers; remove controllers");
  if (mode === 'CONTROLLER' && !controllers)
    fail(scope, "clusterMode 'CONTROLLER' needs a ControllerQuorum; set controllers");
  if (mode === 'CONTROLLER' && members === 1) {
    fail(
      scope,
      "replicaPerGroup is 0, so clusterMode 'CONTROLLER' has nothing to fail over to; add a replica or use 'STATIC'",
    );
  }
  return mode;
}

function tlsOf(group: Construct, props: BrokerGroupProps, placement: Placement): ClusterTls | undefined {
  const given = props.tls ?? props.nameService?._servers.role.spec.tls;
  if (given !== undefined) return given || undefined;
  const state = ClusterState.find(group, { namespace: placement.namespace, cluster: props.clusterName });
  if (state) return state.props.tls;
  return props.auth ? ClusterTls._implied(group, props.clusterName, placement) : undefined;
}
