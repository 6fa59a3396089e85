import { ApiObject, Chart } from 'cdk8s';
import { Construct } from 'constructs';
import { isDeepStrictEqual } from 'node:util';
import { ClientAccess, ClientEndpoints } from '../../model/entries/client-info';
import {
  clusterId,
  ClusterRef,
  DESIRED_FORMAT,
  Group,
  Index,
  INDEX_KEY,
  NameService,
  SHARD_KEY,
  Topology,
  Transfer,
} from '../../model/desired-state';
import { hashOf } from '../../support/hash';
import { Annotation, indexName, Label, Role, topologyName } from '../../model/names';
import { contentHash } from '../../model/read-desired';
import { storedText } from '../../model/stored';
import { checkCount } from '../support/checks';
import { checkAccessIsChosen } from './access-choices';
import {
  checkNameService,
  checkProxyUse,
  checkRestoredGroups,
  checkSameTls,
  differingProp,
  MemberProps,
  outsideNameServers,
} from './cluster-checks';
import { acceptedLossesOf, authOf, clusterConfig, discardOf } from './cluster-settings';
import { ClusterPolicies } from '../network/cluster-policies';
import { ControllerQuorum } from '../servers/controller-quorum';
import { fail, Registry, show, warn } from '../support/diagnostics';
import { addApplicationRoles, boundsIn } from '../messaging/applications';
import { EntrySet, ICluster } from '../messaging/entry-set';
import { configMap, lazy, ManagedObject, Synthesized } from '../support/managed-object';
import { LEFT_BEHIND, marksOfOwnObjects, withMarks } from '../support/marks';
import { NameServiceCluster } from '../servers/name-service-cluster';
import { passwordSource } from '../messaging/passwords';
import { objectMeta } from '../pods/pod-template';
import { Reconciler } from './reconciler';
import { Traits } from '../servers/traits';
import { User } from '../messaging/user';

interface GroupConstruct extends Construct {
  readonly name: string;
  readonly keepsTraces: boolean;
}

interface Proxy {
  readonly endpoints: ClientEndpoints;
  readonly outsideEndpoints?: ClientEndpoints;
  readonly deployment: ApiObject;
  readonly remotingIsUnsaid: boolean;
}

/** A cluster whose servers are declared in this App: a `RocketMQCluster`, or any `BrokerGroup` of a cluster. */
export interface IOwnCluster extends ICluster {
  /** What a client inside Kubernetes takes as its name-server address, if it does not go through a proxy. */
  readonly nameServerAddress: string;
  /** @internal */
  readonly _state: ClusterState;
}

export function stateOf(scope: Construct, cluster: IOwnCluster | undefined): ClusterState {
  return cluster?._state ?? fail(scope, 'cluster must be a RocketMQCluster or a BrokerGroup');
}

/** Gathers a cluster's groups, and synthesizes what the engine reads: the desired state, and the reconciler. */
export class ClusterState extends Construct {
  readonly _entries: EntrySet;
  /** What the cluster's settings add to every broker's config. */
  readonly config: Readonly<Record<string, string>>;
  readonly auth: Topology['auth'];
  readonly traits = new Traits();
  readonly policies: ClusterPolicies = new ClusterPolicies(this);
  controllers?: ControllerQuorum;
  private readonly proxies: Proxy[] = [];
  private readonly groups = new Map<GroupConstruct, () => Group>();
  private readonly outside: readonly string[];
  private readonly shard: ManagedObject;
  private readonly protected: boolean;
  private readonly bounds: Topology['applications'];
  private readonly transfers = new Map<string, () => Transfer>();
  private readonly reconciler?: Reconciler;
  private readonly parts: Construct[] = [];

  static find(scope: Construct, ref: ClusterRef): ClusterState | undefined {
    return Registry.of(scope).find(`cluster ${clusterId(ref)}`) as ClusterState | undefined;
  }

  /** Finds the state of a group's cluster, or starts it. */
  static join(group: Construct, ref: ClusterRef, props: MemberProps): ClusterState {
    const found = ClusterState.find(group, ref);
    if (!found) checkAccessIsChosen(group, props, 'proxy: true, /* and add a ProxyCluster */');
    const state = found ?? new ClusterState(group, 'State', ref, props);
    state.admit(group, props);
    return state;
  }

  constructor(
    scope: Construct,
    id: string,
    readonly ref: ClusterRef,
    readonly props: MemberProps,
  ) {
    super(scope, id);
    Registry.of(this).claim(`cluster ${clusterId(ref)}`, this);
    const { nameService, reconciler = {} } = props;
    checkNameService(scope, props);
    this.outside = outsideNameServers(scope, props);
    this.protected = props.deletionProtection ?? true;
    this.config = clusterConfig(scope, props);
    const auth = authOf(props);

    const metadata = (name: string, role: Role): ReturnType<typeof objectMeta> =>
      objectMeta(scope, props, name, ref.namespace, { [Label.role]: role, [Label.cluster]: ref.cluster });
    this.shard = configMap(this, 'Topology', metadata(topologyName(ref.cluster), 'shard'), {
      [SHARD_KEY]: lazy(() => storedText(this.topology())),
    });
    configMap(this, 'Index', metadata(indexName(ref.cluster), 'index'), {
      [INDEX_KEY]: lazy(() => storedText(this.index())),
    });
    this._entries = new EntrySet(scope, {
      ref,
      hasAuth: auth !== undefined,
      hasTracing: () => this.hasTracing,
      clientAccess: () => this.clientAccess(),
      brokerGroups: () => new Set([...this.groups.keys()].map(({ name }) => name)),
      describeGroups: () => this.describeGroups(),
      addShard: (i, data) => {
        const meta = metadata(`${ref.cluster}-entries-${i}`, 'shard');
        const shard = configMap(
          this,
          `Entries${i}`,
          { ...meta, annotations: withMarks(scope, meta.annotations, LEFT_BEHIND) },
          data,
        );
        this.protectAll(shard);
        return shard;
      },
    });
    if (auth) {
      const { adminName: name = 'admin', adminPasswordSecret: passwordSecret, innerPasswordSecret } = auth;
      new User(this, 'Admin', { cluster: this, name, type: 'Super', passwordSecret });
      this.auth = {
        admin: name,
        inner: passwordSource(scope, 'auth.innerPasswordSecret', innerPasswordSecret, `${ref.cluster}-inner`),
      };
    }
    if (reconciler) {
      const served = {
        ...ref,
        hasAuth: auth !== undefined,
        hasControllers: props.controllers !== undefined,
        tls: props.tls?._desired,
        hash: lazy(() => hashOf(this.index())),
      };
      this.reconciler = new Reconciler(this, 'Reconciler', served, props, reconciler);
      this.protectAll(this.reconciler.bundle);
    }
    this.protectAll(this);
    // These come after the protection, so that a team's rights go as soon as they leave the chart.
    this.bounds = boundsIn(scope, props.applications);
    addApplicationRoles(this, ref, props);
    if (props.tls) this.protectAll(props.tls);
    if (!reconciler) props.tls?._makeLasting();
    if (nameService) this.manage(scope, 'nameService', nameService);
    this.policies.followProps();
  }

  addGroup(group: GroupConstruct, describe: () => Group): void {
    this.groups.set(group, describe);
    this._entries.touch();
  }

  addTransfer(construct: Construct, topic: string, target: ClusterState, describe: () => Transfer): void {
    if (this.transfers.has(topic)) fail(construct, `topic ${show(topic)} has another TopicTransfer; keep one of them`);
    this.transfers.set(topic, describe);
    if (target !== this) this.reconciler?.allowLoginsOf(target.ref.cluster, target.props.tls?.secretName);
  }

  addProxy(proxy: Proxy): void {
    this.proxies.push(proxy);
  }

  get hasProxy(): boolean {
    return this.proxies.length > 0;
  }

  /** What a client takes as the name server's address, if it does not go through a proxy. */
  get nameServerAddress(): string {
    return this.props.nameService?.clientAddress ?? this.outside.join(';');
  }

  /** The other clusters of the App that use some of its name servers or controllers. */
  neighbours(): ClusterState[] {
    const own = new Set(this.serverAddresses);
    return (Registry.of(this).findAll('cluster ') as ClusterState[]).filter(
      (other) => other !== this && other.serverAddresses.some((address) => own.has(address)),
    );
  }

  /** Lists these objects in the index. With deletion protection they stay until an index no longer lists them. */
  protectAll(scope: Construct): void {
    this.parts.push(scope);
    for (const object of this.protected ? ManagedObject.within(scope) : []) {
      object.protect(this.ref.cluster);
      for (const right of this.reconciler?.allowPruning(object.kind) ?? []) this.protectAll(right);
    }
  }

  sharesNameServersWith(other: ClusterState): boolean {
    const addresses = ({ props, outside }: ClusterState): readonly string[] => props.nameService?.addresses ?? outside;
    return this.ref.namespace === other.ref.namespace && isDeepStrictEqual(addresses(this), addresses(other));
  }

  describeGroups(): Group[] {
    return [...this.groups.values()].map((describe) => describe());
  }

  private admit(group: Construct, props: MemberProps): void {
    const clash = (prop: string): never =>
      fail(
        group,
        `its ${prop} differs from that of ${this.node.scope?.node.path}, which is in cluster ${clusterId(this.ref)} too; ` +
          'make them the same, or give one of them another clusterName',
      );
    const differing = Chart.of(group) === Chart.of(this) ? differingProp(group, props, this.props) : 'chart';
    if (differing) clash(differing);
    if (!props.controllers) return;
    if (props.controllers !== (this.controllers ??= props.controllers)) clash('controllers');
    this.manage(group, 'controllers', props.controllers);
    this.policies.update();
  }

  private manage(user: Construct, prop: string, servers: NameServiceCluster | ControllerQuorum): void {
    if (servers.namespace !== this.ref.namespace) {
      const alternative = prop === 'nameService' ? ', or pass its addresses as nameServers' : '';
      fail(
        user,
        `${prop} is in namespace ${show(servers.namespace)}; move it to ${show(this.ref.namespace)}${alternative}`,
      );
    }
    checkSameTls(user, prop, servers._servers.role, this.props);
    this.traits.add(servers._servers.role);
    servers._servers.manageBy(this, this.props.stopped);
    this.protectAll(servers);
  }

  private get serverAddresses(): string[] {
    const { props, outside, controllers, nameServerAddress } = this;
    return [nameServerAddress, ...(props.nameService?.addresses ?? outside), ...(controllers?.addresses ?? [])];
  }

  private get hasTracing(): boolean {
    return [...this.groups.keys()].some(({ keepsTraces }) => keepsTraces);
  }

  private clientAccess(): ClientAccess {
    const { nameService, tls } = this.props;
    const direct = nameService?.outsideAddress && { nameServer: nameService.outsideAddress };
    const viaProxy = this.proxies.find(({ outsideEndpoints }) => outsideEndpoints)?.outsideEndpoints;
    return {
      inside: this.proxies[0]?.endpoints ?? { nameServer: this.nameServerAddress },
      outside: direct || viaProxy ? { ...direct, ...viaProxy } : undefined,
      tlsSecret: tls?._isImplied ? undefined : tls?.secretName,
      tracing: this.hasTracing,
    };
  }

  private topology(): Topology {
    const groups = this.describeGroups();
    const names = groups.filter(({ tracing }) => tracing !== 'dedicated').map(({ name }) => name);
    if (names.length === 0) fail(this, "every group has tracing 'dedicated'; add one for the other topics");
    [...this.groups.keys()].forEach((construct, i) => {
      const copyFrom = groups[i]?.copyFrom;
      if (copyFrom !== undefined && !names.includes(copyFrom)) {
        fail(construct, `copyFrom is ${show(copyFrom)}; name one of this cluster's groups: ${names.join(', ')}`);
      }
    });
    const discard = discardOf(this, this.props);
    for (const name of (discard.brokerGroups ?? []).filter((given) => groups.some((group) => group.name === given))) {
      const cure = 'take it out, or a later removal of that group would not ask';
      warn(this, `discardOnDrain.brokerGroups has ${show(name)}, which is declared; ${cure}`);
    }
    checkRestoredGroups(
      this,
      this.props,
      groups.map(({ name }) => name),
    );
    this.checkNeighboursStop();
    checkProxyUse(this, this);
    const tls = this.props.tls?._desired;
    // The engine renews a generated certificate, and restarts controllers for any. Only it checks an implied one.
    const needsRenewals = tls && !this.props.tls?._isImplied && (tls.generated ?? this.controllers) !== undefined;
    const proxies = this.proxies.map(({ deployment, remotingIsUnsaid }) => ({
      name: deployment.name,
      remotingIsUnsaid: remotingIsUnsaid || undefined,
      templateHash:
        (deployment.toJson() as Synthesized).spec?.template?.metadata.annotations?.[Annotation.template] ?? '',
    }));
    return {
      format: DESIRED_FORMAT,
      deletionProtection: this.protected,
      nameService: this.nameService(),
      controllers: this.controllers?._servers.workload(this),
      auth: this.auth,
      groups,
      rollPercent: checkCount(this, 'maxRollingPercent', this.props.maxRollingPercent ?? 25, 1, 50),
      discard,
      acceptedLosses: acceptedLossesOf(this, this.props),
      transfers: [...this.transfers.values()].map((describe) => describe()),
      applications: this.bounds,
      proxies: proxies.length > 0 ? proxies : undefined,
      tls,
      clients: this.clientAccess(),
      ownObjects: marksOfOwnObjects({ ...Chart.of(this).labels, ...this.props.labels }),
      // Alerts use the reconciler's metrics.
      needsReconciler: this.traits.exportsMetrics || needsRenewals || undefined,
      stopped: this.props.stopped || undefined,
    };
  }

  /** Shared servers stop with the cluster that restarts them. */
  private checkNeighboursStop(): void {
    if (!this.props.stopped) return;
    const stopping = [this.props.nameService, this.controllers].filter((servers) => servers?._servers.isStopped);
    const addresses = new Set(stopping.flatMap((servers) => servers?.addresses ?? []));
    if (stopping.includes(this.props.nameService) && this.props.nameService) addresses.add(this.nameServerAddress);
    const user = this.neighbours().find(
      (other) => !other.props.stopped && other.serverAddresses.some((address) => addresses.has(address)),
    );
    if (!user) return;
    fail(
      this,
      `stopped is true, and cluster ${clusterId(user.ref)} runs on the same name servers or controllers; ` +
        'stop that cluster too, or give it servers of its own',
    );
  }

  private nameService(): NameService {
    const { nameService } = this.props;
    if (!nameService) return { addressing: 'dns', addresses: [...this.outside] };
    const { addressing, addresses } = nameService;
    return { workload: nameService._servers.workload(this), addressing, addresses: [...addresses] };
  }

  private index(): Index {
    const own = new Set(ManagedObject.within(this));
    const objects = [this.props.nameService, this.controllers, ...this.groups.keys()]
      .flatMap((scope) => (scope ? ManagedObject.within(scope) : []))
      .filter((object) => !own.has(object))
      .map((object): [string, string] => [object.key, object.toJson().metadata.annotations?.[Annotation.stamp] ?? '']);
    const stamps = Object.fromEntries(objects);
    const keys = this.parts.flatMap((part) => ManagedObject.within(part)).map(({ key }) => key);
    return {
      format: DESIRED_FORMAT,
      cluster: this.ref.cluster,
      shards: {
        [this.shard.name]: contentHash(this.shard.toJson().data?.[SHARD_KEY]) ?? '',
        ...this._entries.hashes(),
      },
      objects: stamps,
      otherObjects: [...new Set(keys)].filter((key) => !(key in stamps)).sort(),
      clientSecrets: this._entries.clientSecrets,
    };
  }
}
