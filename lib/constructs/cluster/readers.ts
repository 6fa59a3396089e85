/** A login and a Role for those who only look at a cluster. */
import { JsonPatch } from 'cdk8s';
import { k8s } from 'cdk8s-plus-27';
import { Label, readerName, reconcilerName } from '../../model/names';
import { ApplicationSubject } from '../messaging/applications';
import { SecretKey } from '../messaging/passwords';
import { Policy } from '../messaging/policies';
import { objectMeta } from '../pods/pod-template';
import { fail, show } from '../support/diagnostics';
import { ManagedObject } from '../support/managed-object';
import { ClusterState } from './cluster-state';
import { RBAC, rule } from './rules';

export interface ReaderOptions {
  /** They are bound to the Role `<cluster>-reader`. @default nobody: bind the Role yourself */
  readonly subjects?: readonly ApplicationSubject[];
  /** @default a generated Secret, `<cluster>-user-<name>` */
  readonly passwordSecret?: SecretKey;
}

/**
 * Nothing is granted on the cluster itself, since `Get` on it lists users with their passwords. A broker gives out a
 * message only to a consumer group, so the reader may consume in the one that RocketMQ keeps for tools, and in no other.
 */
export const READER_POLICIES: readonly Policy[] = [
  { resources: ['Topic:*'], actions: ['Get', 'List', 'Sub'] },
  { resources: ['Group:*'], actions: ['Get', 'List'] },
  { resources: ['Group:TOOLS_CONSUMER'], actions: ['Get', 'Sub'] },
];

const rulesOf = (cluster: string): k8s.PolicyRule[] => [
  rule('', ['configmaps'], ['get', 'list']),
  rule('', ['pods', 'services', 'serviceaccounts', 'persistentvolumeclaims', 'events'], ['list']),
  rule('', ['pods/log'], ['get']),
  rule('', ['pods/portforward'], ['get', 'create']),
  rule('apps', ['statefulsets', 'deployments'], ['list']),
  rule('apps', ['deployments'], ['get'], [reconcilerName(cluster)]),
  rule('coordination.k8s.io', ['leases'], ['get']),
  rule('discovery.k8s.io', ['endpointslices'], ['list']),
  rule('policy', ['poddisruptionbudgets'], ['list']),
  rule('autoscaling', ['horizontalpodautoscalers'], ['list']),
  rule('networking.k8s.io', ['ingresses', 'networkpolicies'], ['list']),
  rule(RBAC, ['roles', 'rolebindings'], ['list']),
];

/** All readers share one Role and one binding. Deletion protection keeps neither, so rights go with the declaration. */
export function bindReaders(state: ClusterState, subjects: readonly ApplicationSubject[]): void {
  const { cluster, namespace } = state.ref;
  const name = readerName(cluster);
  const metadata = objectMeta(state, state.props, name, namespace, {
    [Label.role]: 'reader',
    [Label.cluster]: cluster,
  });
  const once = (id: string, manifest: unknown): ManagedObject =>
    (state.node.tryFindChild(id) as ManagedObject | undefined) ?? new ManagedObject(state, id, manifest);
  once('ReaderRole', k8s.KubeRole.manifest({ metadata, rules: rulesOf(cluster) }));
  const roleRef = { apiGroup: RBAC, kind: 'Role', name };
  for (const subject of subjects) {
    const isAccount = subject.kind === 'ServiceAccount';
    if (!subject.name) fail(state, `a reader's subjects have a ${subject.kind} with no name; give its name`);
    if (!isAccount && subject.namespace !== undefined)
      fail(state, `a reader's subjects give the ${subject.kind} ${show(subject.name)} a namespace; remove it`);
    const bound = {
      kind: subject.kind,
      name: subject.name,
      ...(isAccount ? { namespace: subject.namespace ?? namespace } : { apiGroup: RBAC }),
    };
    once('ReaderRoleBinding', k8s.KubeRoleBinding.manifest({ metadata, roleRef, subjects: [] })).addJsonPatch(
      JsonPatch.add('/subjects/-', bound),
    );
  }
}
