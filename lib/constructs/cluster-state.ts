import { Chart } from 'cdk8s';
import { Construct } from 'constructs';
import { isDeepStrictEqual } from 'node:util';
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
} from '../model/desired-state';
import { hashOf } from '../model/hash';
import { Annotation, indexName, Label, Role, topologyName } from '../model/names';
import { contentHash } from '../model/read-desired';
import { storedText } from '../model/stored';
import { checkAddresses } from './checks';
import { ControllerQuorum } from './controller-quorum';
import { fail, Registry, show } from './diagnostics';
import { configMap, lazy, ManagedObject } from './managed-object';
import { NameServiceCluster } from './name-service-cluster';
import { PodProps } from './pod-props';
import { objectMeta } from './pod-template';
import { Reconciler, ReconcilerOptions } from './reconciler';

/** Settings of a whole cluster. Among stand-alone `BrokerGroup`s, the first one gives them. */
export interface ClusterSettings {
  /**
   * Whether removing or renaming the whole cluster is refused. Without it everything goes, undrained, but the claims.
   * @default true
   */
  readonly deletionProtection?: boolean;
  /**
   * The pod that does the stateful steps under GitOps. With `false` there is none, and the CLI's `apply` does them.
   * @default a small Deployment on 'node:22-slim'
   */
  readonly reconciler?: ReconcilerOptions | false;
}

interface MemberProps extends ClusterSettings, PodProps {
  readonly nameService?: NameServiceCluster;
  readonly nameServers?: string | readonly string[];
  readonly controllers?: ControllerQuorum;
}

/** Gathers a cluster's groups, and synthesizes what the engine reads: the desired state, and the reconciler. */
export class ClusterState extends Construct {
  private readonly groups = new Map<Construct, () => Group>();
  private readonly outside: readonly string[];
  private readonly shard: ManagedObject;
  private readonly protected: boolean;
  private controllers?: ControllerQuorum;

  /** Finds the state of a group's cluster, or starts it. */
  static join(group: Construct, ref: ClusterRef, props: MemberProps): ClusterState {
    const found = Registry.of(group).find(`cluster ${clusterId(ref)}`) as ClusterState | undefined;
    const state = found ?? new ClusterState(group, 'State', ref, props);
    state.admit(group, props);
    return state;
  }

  constructor(
    scope: Construct,
    id: string,
    readonly ref: ClusterRef,
    private readonly props: MemberProps,
  ) {
    super(scope, id);
    Registry.of(this).claim(`cluster ${clusterId(ref)}`, this);
    const { nameService, nameServers, reconciler = {} } = props;
    if ((nameService === undefined) === (nameServers === undefined)) {
      fail(scope, `${nameService ? 'both' : 'neither'} of nameService and nameServers are set; give exactly one`);
    }
    if (nameService?.addressing === 'podIp' && reconciler === false) {
      fail(scope, "reconciler is false, so nothing would follow a name server to a new IP; use addressing 'dns'");
    }
    this.outside = nameServers === undefined ? [] : checkAddresses(scope, 'nameServers', nameServers);
    this.protected = props.deletionProtection ?? true;

    const metadata = (name: string, role: Role): ReturnType<typeof objectMeta> =>
      objectMeta(scope, props, name, ref.namespace, { [Label.role]: role, [Label.cluster]: ref.cluster });
    this.shard = configMap(this, 'Topology', metadata(topologyName(ref.cluster), 'shard'), {
      [SHARD_KEY]: lazy(() => storedText(this.topology())),
    });
    configMap(this, 'Index', metadata(indexName(ref.cluster), 'index'), {
      [INDEX_KEY]: lazy(() => storedText(this.index())),
    });
    if (reconciler)
      new Reconciler(
        this,
        'Reconciler',
        ref,
        props,
        reconciler,
        lazy(() => hashOf(this.index())),
      );
    this.protectAll(this);
    if (nameService) this.manage(scope, 'nameService', nameService);
  }

  addGroup(group: Construct, describe: () => Group): void {
    this.groups.set(group, describe);
  }

  private admit(group: Construct, props: MemberProps): void {
    const clash = (prop: string): never =>
      fail(
        group,
        `its ${prop} differs from that of ${this.node.scope?.node.path}, which is in cluster ${clusterId(this.ref)} too; ` +
          'make them the same, or give one of them another clusterName',
      );
    if (Chart.of(group) !== Chart.of(this)) clash('chart');
    if (props.nameService !== this.props.nameService) clash('nameService');
    const outside = props.nameServers === undefined ? [] : checkAddresses(group, 'nameServers', props.nameServers);
    if (!isDeepStrictEqual(outside, this.outside)) clash('nameServers');
    if ((props.deletionProtection ?? this.protected) !== this.protected) clash('deletionProtection');
    if (props.reconciler !== undefined && !isDeepStrictEqual(props.reconciler, this.props.reconciler ?? {})) {
      clash('reconciler');
    }
    if (!props.controllers) return;
    if (props.controllers !== (this.controllers ??= props.controllers)) clash('controllers');
    this.manage(group, 'controllers', props.controllers);
  }

  private manage(user: Construct, prop: string, servers: NameServiceCluster | ControllerQuorum): void {
    if (servers.namespace !== this.ref.namespace) {
      const alternative = prop === 'nameService' ? ', or pass its addresses as nameServers' : '';
      fail(
        user,
        `${prop} is in namespace ${show(servers.namespace)}; move it to ${show(this.ref.namespace)}${alternative}`,
      );
    }
    servers._servers.manageBy(this);
    this.protectAll(servers);
  }

  private protectAll(scope: Construct): void {
    if (this.protected) for (const object of ManagedObject.within(scope)) object.protect();
  }

  private topology(): Topology {
    const groups = [...this.groups.values()].map((describe) => describe());
    const names = groups.map(({ name }) => name);
    [...this.groups.keys()].forEach((construct, i) => {
      const copyFrom = groups[i]?.copyFrom;
      if (copyFrom !== undefined && !names.includes(copyFrom)) {
        fail(construct, `copyFrom is ${show(copyFrom)}; name one of this cluster's groups: ${names.join(', ')}`);
      }
    });
    return {
      format: DESIRED_FORMAT,
      deletionProtection: this.protected,
      nameService: this.nameService(),
      controllers: this.controllers?._servers.workload(this),
      groups,
    };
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
    return {
      format: DESIRED_FORMAT,
      cluster: this.ref.cluster,
      shards: { [this.shard.name]: contentHash(this.shard.toJson().data?.[SHARD_KEY]) ?? '' },
      objects: Object.fromEntries(objects),
    };
  }
}
