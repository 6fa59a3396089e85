import { k8s } from 'cdk8s-plus-27';
import { Construct } from 'constructs';
import { clientSecretId, sourceOf } from '../../model/entries/client-secrets';
import { userSecretName } from '../../model/entries/entry-names';
import { Annotation, reconcilerName } from '../../model/names';
import { fail, Registry } from '../support/diagnostics';
import { EntrySet } from './entry-set';

const RBAC = 'rbac.authorization.k8s.io';

/** Makes an empty Secret in another namespace, has the cluster's engine fill it, and gives its name. */
export function addClientSecret(scope: Construct, entries: EntrySet, namespace: string, user?: string): string {
  const { ref, owner } = entries.host;
  const ownName =
    user === undefined ? `${ref.cluster}-ca${owner ? `-${owner}` : ''}` : userSecretName(ref.cluster, user);
  const metadata = { namespace, name: `${ref.namespace}-${ownName}` };
  const { name } = metadata;
  const source = sourceOf(ref, user);
  const registry = Registry.of(scope);
  if (registry.claim(`client Secret ${clientSecretId(metadata)} of ${source}`, scope)) return name;
  const other = registry.claim(`Secret ${clientSecretId(metadata)}`, scope);
  if (other)
    fail(scope, `Secret ${clientSecretId(metadata)} collides with ${other.node.path}; rename one of the clusters`);

  new k8s.KubeSecret(scope, 'Secret', { metadata: { ...metadata, annotations: { [Annotation.copyOf]: source } } });
  new k8s.KubeRole(scope, 'Role', {
    metadata,
    rules: [{ apiGroups: [''], resources: ['secrets'], resourceNames: [name], verbs: ['get', 'update'] }],
  });
  new k8s.KubeRoleBinding(scope, 'RoleBinding', {
    metadata,
    roleRef: { apiGroup: RBAC, kind: 'Role', name },
    subjects: [{ kind: 'ServiceAccount', name: reconcilerName(ref.cluster), namespace: ref.namespace }],
  });
  entries.addClientSecret(scope, { ...metadata, user });
  return name;
}
