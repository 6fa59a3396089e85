import { Chart } from 'cdk8s';
import { Construct } from 'constructs';
import {
  clusterId,
  ClusterRef,
  Group,
  Index,
  INDEX_KEY,
  SHARD_KEY,
  Topology,
  Transfer,
} from '../../model/desired-state';
import { hashOf } from '../../support/hash';
import { indexName, Label, Role, topologyName } from '../../model/names';
import { storedText } from '../../model/stored';
import { checkAccessIsChosen } from './access-choices';
import { checkNameService, checkSameTls, differingProp, MemberProps, outsideNameServers } from './cluster-checks';
import { indexOf } from './cluster-index';
import { clientAccessOf, ClusterParts, GroupConstruct, keepsTraces, ProxyPart } from './cluster-parts';
import { authOf, clusterConfig } from './cluster-settings';
import { topologyOf } from './cluster-topology';
import { DeclaredMigration, declaredMigration } from './migration-options';
import { haveSameNameServers, neighboursOf } from './neighbours';
import { ClusterPolicies } from '../network/cluster-policies';
import { ControllerQuorum } from '../servers/controller-quorum';
import { fail, Registry, show } from '../support/diagnostics';
import { addApplicationRoles, boundsIn } from '../messaging/applications';
import { EntrySet, ICluster } from '../messaging/entry-set';
import { configMap, lazy, ManagedObject } from '../support/managed-object';
import { LEFT_BEHIND, withMarks } from '../support/marks';
import { NameServiceCluster } from '../servers/name-service-cluster';
import { passwordSource } from '../messaging/passwords';
import { objectMeta } from '../pods/pod-template';
import { Reconciler } from './reconciler';
import { Traits } from '../servers/traits';
import { User } from '../messaging/user';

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

/** Gathers a cluster's parts, and holds the objects that the engine reads: the desired state, and the reconciler. */
export class ClusterState extends Construct implements ClusterParts {
  readonly _entries: EntrySet;
  /** What the cluster's settings add to every broker's config. */
  readonly config: Readonly<Record<string, string>>;
  readonly auth: Topology['auth'];
  readonly traits = new Traits();
  readonly policies: ClusterPolicies = new ClusterPolicies(this);
  controllers?: ControllerQuorum;
  readonly proxies: ProxyPart[] = [];
  readonly groups = new Map<GroupConstruct, () => Group>();
  /** The addresses of name servers that someone else runs. */
  readonly outside: readonly string[];
  private readonly shard: ManagedObject;
  readonly isProtected: boolean;
  readonly bounds: Topology['applications'];
  readonly migration?: DeclaredMigration;
  readonly transfers = new Map<string, () => Transfer>();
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
    this.isProtected = props.deletionProtection ?? true;
    this.config = clusterConfig(scope, props);
    this.migration = props.migrateFrom && declaredMigration(scope, props.migrateFrom);
    const auth = authOf(props);

    const metadata = (name: string, role: Role): ReturnType<typeof objectMeta> =>
      objectMeta(scope, props, name, ref.namespace, { [Label.role]: role, [Label.cluster]: ref.cluster });
    this.shard = configMap(this, 'Topology', metadata(topologyName(ref.cluster), 'shard'), {
      [SHARD_KEY]: lazy(() => storedText(topologyOf(this))),
    });
    configMap(this, 'Index', metadata(indexName(ref.cluster), 'index'), {
      [INDEX_KEY]: lazy(() => storedText(this.index())),
    });
    this._entries = new EntrySet(scope, {
      ref,
      hasAuth: auth !== undefined,
      hasTracing: () => keepsTraces(this),
      clientAccess: () => clientAccessOf(this),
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

  addProxy(proxy: ProxyPart): void {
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
    return neighboursOf<ClusterState>(this, Registry.of(this).findAll('cluster ') as ClusterState[]);
  }

  /** Lists these objects in the index. With deletion protection they stay until an index no longer lists them. */
  protectAll(scope: Construct): void {
    this.parts.push(scope);
    for (const object of this.isProtected ? ManagedObject.within(scope) : []) {
      object.protect(this.ref.cluster);
      for (const right of this.reconciler?.allowPruning(object.kind) ?? []) this.protectAll(right);
    }
  }

  sharesNameServersWith(other: ClusterState): boolean {
    return haveSameNameServers(this, other);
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

  private index(): Index {
    return indexOf(this, this.shard, this._entries, this.parts);
  }
}
