import { Chart, JsonPatch } from 'cdk8s';
import { k8s } from 'cdk8s-plus-27';
import { Construct } from 'constructs';
import { ClusterRef, generatedSecretsOf, Topology } from '../../model/desired-state';
import { hashOf } from '../../support/hash';
import { Annotation, authorityName, engineName, Label, Port, reconcilerName, standbyName } from '../../model/names';
import { CUSTOM_KINDS } from '../../model/pruning';
import { ICluster } from '../messaging/entry-set';
import { User } from '../messaging/user';
import { asset } from '../support/assets';
import { fail } from '../support/diagnostics';
import { configMap, lazy, ManagedObject } from '../support/managed-object';
import { inherit, PodProps } from '../pods/pod-props';
import { envOf, fieldEnv, Labels, objectMeta, podTemplate } from '../pods/pod-template';
import { checkImage } from '../pods/release';
import { resolveResources, ResourcesProps } from '../pods/resources';
import { ZoneUse } from '../pods/spreading';
import { manifestOf } from '../support/pasted';
import { RBAC, rule } from './rules';

export interface ReconcilerOptions extends PodProps {
  /** Any image with Node 20 or later on its PATH. @default 'node:22-slim' */
  readonly image?: string;
  /** @default requests 10m of CPU and 256 MiB, with memory limited to that */
  readonly resources?: ResourcesProps;
  /**
   * A chart for the ConfigMap with the reconciler's generated code, so that cdk8s writes it to a file of its own. Deploy
   * both files. It is not for `RocketMQDeployment`, which deploys one chart. The line
   * `vendor.k8s.yaml linguist-generated gitlab-generated -diff` in `.gitattributes` folds such a file away in
   * reviews. To read the code, run `node node_modules/cdk8s-rocketmq/build/assets/reconciler.js --print`.
   * @default the cluster's chart
   */
  readonly bundleChart?: Chart;
  /**
   * A second small pod, away from the reconciler. In controller mode it lets a group that has lost a member take sends
   * again within seconds, even if the reconciler was lost with that member.
   * @default true in controller mode with several `zones`, or else false
   */
  readonly standby?: boolean;
}

interface ServedCluster extends ClusterRef {
  readonly hash: string;
  readonly hasAuth: boolean;
  readonly hasControllers: boolean;
  readonly tls?: Topology['tls'];
}

type Served = ICluster & Construct & Pick<Topology, 'auth'>;

function generatedSecretsIn(cluster: Served): string[] {
  const { _entries, auth, node } = cluster;
  const users = node.root.node
    .findAll()
    .filter((one) => one instanceof User && one._cluster._entries === _entries) as User[];
  return generatedSecretsOf(
    auth,
    users.flatMap(({ name }) => _entries.find('users', name) ?? []),
  );
}

const DEAD_NODE_SECONDS = 10;
const BUNDLE = 'reconciler.js';
const BUNDLE_DIRECTORY = '/opt/reconciler';

/** The engine as a Deployment. It is Ready only when the cluster matches the desired state with the given hash. */
export class Reconciler extends Construct {
  /** It may be in another chart. */
  readonly bundle: ManagedObject;
  private readonly role: ManagedObject;
  private readonly account: k8s.ObjectMeta;
  private readonly cluster: string;

  constructor(scope: Served, id: string, ref: ServedCluster, shared: PodProps, own: ReconcilerOptions) {
    super(scope, id);
    const given = inherit(shared, own);
    const props = { ...given, tolerations: withShortWaits(given.tolerations) };
    const name = reconcilerName(ref.cluster);
    const labels = { [Label.role]: 'reconciler', [Label.cluster]: ref.cluster };
    const metadata = objectMeta(this, props, name, ref.namespace, labels);
    const bundle = asset(BUNDLE);
    const { requirements, memory } = resolveResources(this, own.resources, { cpuRequest: '10m', memoryMiB: 256 });

    new ManagedObject(this, 'Account', k8s.KubeServiceAccount.manifest({ metadata }));
    this.account = metadata;
    this.cluster = ref.cluster;
    [this.role] = this.grant(
      '',
      name,
      rules(ref, () => generatedSecretsIn(scope)),
    );
    const { bundleChart } = own;
    if (bundleChart && bundleChart.node.root !== this.node.root)
      fail(this, `reconciler.bundleChart ${bundleChart.node.path} is in another App; make it in the cluster's`);
    const bundleId = bundleChart ? `${ref.namespace}.${name}` : 'Bundle';
    this.bundle = configMap(bundleChart ?? this, bundleId, metadata, { [BUNDLE]: bundle });
    const hasStandby = own.standby ?? (ref.hasControllers && (props.zones?.length ?? 0) > 1);
    const container = {
      name: 'reconciler',
      image: checkImage(this, own.image ?? 'node:22-slim'),
      command: ['node', `--max-old-space-size=${Math.floor(memory.mib * 0.65)}`, `${BUNDLE_DIRECTORY}/${BUNDLE}`],
      env: [
        fieldEnv('POD_NAME', 'metadata.name'),
        ...envOf({ ROCKETMQ_NAMESPACE: ref.namespace, ROCKETMQ_CLUSTER: ref.cluster }),
      ],
      resources: requirements,
      volumeMounts: [{ name: 'bundle', mountPath: BUNDLE_DIRECTORY, readOnly: true }],
    };
    const shape = {
      annotations: { [Annotation.config]: hashOf(bundle) },
      zoneUse: hasStandby ? apartFromStandby(ref.cluster) : undefined,
      spec: { serviceAccountName: name, volumes: [{ name: 'bundle', configMap: { name } }] },
    };
    const standbyLabels = { ...labels, [Label.role]: 'standby' };
    const template = podTemplate(this, props, {
      ...shape,
      labels,
      peers: hasStandby ? standbyLabels : labels,
      container: {
        ...container,
        env: [...container.env, { name: 'DESIRED_HASH', value: ref.hash }],
        ports: [{ name: 'status', containerPort: Port.reconciler }],
        readinessProbe: {
          httpGet: { path: '/ready', port: k8s.IntOrString.fromNumber(Port.reconciler) },
          periodSeconds: 2,
          timeoutSeconds: 5,
        },
      },
    });
    new ManagedObject(this, 'Resource', deploymentOf(metadata, labels, template));
    if (!hasStandby) return;
    const standby = podTemplate(this, props, {
      ...shape,
      labels: standbyLabels,
      peers: labels,
      container: { ...container, args: ['standby'] },
    });
    new ManagedObject(
      this,
      'Standby',
      deploymentOf({ ...metadata, name: standbyName(ref.cluster) }, standbyLabels, standby),
    );
  }

  /** Lets it write to another cluster's brokers, to move a topic there. */
  allowLoginsOf(cluster: string, tlsSecret: string | undefined): void {
    const names = [engineName(cluster), ...(tlsSecret ? [tlsSecret] : [])];
    this.role.addJsonPatch(JsonPatch.add('/rules/-', rule('', ['secrets'], ['get'], names)));
  }

  /**
   * Lets it prune a custom kind, and gives the objects that are new for that. Whoever applies a Role must hold its
   * rights, so only a chart with that kind has them. As protected objects of their own, they outlast it there.
   */
  allowPruning(kind: string): ManagedObject[] {
    const custom = Object.entries(CUSTOM_KINDS).find(([name]) => name === kind)?.[1];
    if (!custom || this.node.tryFindChild(`${kind}Role`)) return [];
    const { group, plural } = custom;
    return this.grant(kind, pruningRoleName(this.cluster, plural), [rule(group, [plural], ['list', 'delete'])]);
  }

  private grant(id: string, name: string, rights: k8s.PolicyRule[]): [ManagedObject, ManagedObject] {
    const { account } = this;
    const metadata = { ...account, name };
    const binding: unknown = k8s.KubeRoleBinding.manifest({
      metadata,
      roleRef: { apiGroup: RBAC, kind: 'Role', name },
      subjects: [{ kind: 'ServiceAccount', name: reconcilerName(this.cluster), namespace: account.namespace }],
    });
    return [
      // The rules do not go through `manifest`, which takes no lazy value.
      new ManagedObject(this, `${id}Role`, { ...k8s.KubeRole.manifest({ metadata }), rules: rights }),
      new ManagedObject(this, `${id}RoleBinding`, binding),
    ];
  }
}

function deploymentOf(metadata: k8s.ObjectMeta, matchLabels: Labels, template: k8s.PodTemplateSpec): unknown {
  return manifestOf(k8s.KubeDeployment, {
    metadata,
    spec: {
      replicas: 1,
      // 'Recreate' would wait for ever for a pod on a dead node. The Lease keeps two from acting at once.
      strategy: {
        type: 'RollingUpdate',
        rollingUpdate: { maxSurge: k8s.IntOrString.fromNumber(0), maxUnavailable: k8s.IntOrString.fromNumber(1) },
      },
      revisionHistoryLimit: 2,
      // No progressDeadlineSeconds: the reconciler moves it to report a failure, which must not count as drift.
      selector: { matchLabels },
      template,
    },
  });
}

const apartFromStandby = (cluster: string): ZoneUse => ({
  evenly: 'while zones are up',
  among: {
    matchLabels: { [Label.cluster]: cluster },
    matchExpressions: [{ key: Label.role, operator: 'In', values: ['reconciler', 'standby'] }],
  },
});

/** Kubernetes leaves a pod on a dead node for five minutes, unless it has a toleration of its own for that. */
function withShortWaits(given: readonly k8s.Toleration[] = []): k8s.Toleration[] {
  const keys = ['node.kubernetes.io/not-ready', 'node.kubernetes.io/unreachable'];
  const own = keys
    .filter((key) => !given.some((toleration) => toleration.key === key))
    .map((key) => ({ key, operator: 'Exists', effect: 'NoExecute', tolerationSeconds: DEAD_NODE_SECONDS }));
  return [...given, ...own];
}

const pruningRoleName = (cluster: string, plural: string): string => `${reconcilerName(cluster)}-${plural}`;

function rules({ cluster, hasAuth, tls }: ServedCluster, generatedSecrets: () => string[]): k8s.PolicyRule[] {
  const own = [engineName(cluster)];
  const pruningRoles = Object.values(CUSTOM_KINDS).map(({ plural }) => pruningRoleName(cluster, plural));
  return [
    rule('', ['pods'], ['list', 'patch', 'delete']),
    rule('', ['pods/eviction'], ['create']),
    rule('', ['pods/log'], ['get']),
    rule('', ['events', 'persistentvolumeclaims'], ['list', 'create']),
    rule('', ['configmaps'], ['get', 'list', 'create', 'update', 'patch', 'delete']),
    // Brokers go on asking for a login until they restart, so this stays when auth is turned off.
    rule('', ['secrets'], ['get', 'update', 'patch'], own),
    // Other charts can publish users whose Secrets have any name.
    ...(hasAuth ? [rule('', ['secrets'], ['get', 'list', 'create'])] : []),
    // It brings the chart's labels to these. The engine's own Secret keeps the list from being empty, which means all.
    ...(hasAuth
      ? [
          rule(
            '',
            ['secrets'],
            ['patch'],
            lazy(() => [...own, ...generatedSecrets()]),
          ),
        ]
      : []),
    ...(tls ? [rule('', ['secrets'], tls.generated ? ['get', 'update', 'patch'] : ['get'], [tls.secretName])] : []),
    ...(tls?.generated && !hasAuth ? [rule('', ['secrets'], ['create'])] : []),
    // Servers keep a generated certificate until they are rolled to the user's own.
    ...(tls && !tls.generated && !hasAuth ? [rule('', ['secrets'], ['get'], [authorityName(cluster)])] : []),
    rule('', ['services'], ['list', 'patch', 'delete']),
    rule('apps', ['statefulsets'], ['list', 'patch', 'delete']),
    // They give the zones of the servers' nodes.
    rule('discovery.k8s.io', ['endpointslices'], ['list']),
    rule('policy', ['poddisruptionbudgets'], ['list', 'patch', 'delete']),
    rule('coordination.k8s.io', ['leases'], ['create']),
    // On OpenShift only who may delete an object may give it an owner, which a Lease lacks after a restore.
    rule('coordination.k8s.io', ['leases'], ['get', 'update', 'delete'], own),
    rule('apps', ['deployments'], ['get', 'patch'], [reconcilerName(cluster)]),
    // These are for what has left the chart, so they cannot depend on what is in it.
    rule('apps', ['deployments'], ['list', 'delete']),
    rule('autoscaling', ['horizontalpodautoscalers'], ['list', 'delete']),
    rule('networking.k8s.io', ['ingresses', 'networkpolicies'], ['list', 'delete']),
    rule(RBAC, ['roles', 'rolebindings'], ['list']),
    rule(RBAC, ['roles', 'rolebindings'], ['delete'], pruningRoles),
  ];
}
