/** Finds the traces of an `up` of 0.1.0 that replaced its Kubernetes provider and failed before the deletions. */
import { ClusterAccess } from '../lib/kubernetes/access';
import { managersOf, readMetadata } from '../lib/kubernetes/identity';
import { mapBounded } from '../lib/model/concurrency';
import { Manifest, objectKey } from '../lib/model/manifest';
import { isKept } from './manifests';
import { isPulumi } from './placement';

/** Only for the kinds whose deletion stops a cluster. */
function pathOf({ kind, metadata: { name, namespace = 'default' } }: Manifest): string | undefined {
  const paths: Partial<Record<string, string>> = {
    Namespace: `/api/v1/namespaces/${name}`,
    ConfigMap: `/api/v1/namespaces/${namespace}/configmaps/${name}`,
    Service: `/api/v1/namespaces/${namespace}/services/${name}`,
    StatefulSet: `/apis/apps/v1/namespaces/${namespace}/statefulsets/${name}`,
    Deployment: `/apis/apps/v1/namespaces/${namespace}/deployments/${name}`,
  };
  return paths[kind];
}

/** Each time that Pulumi creates an object, also over itself, it does so as a new field manager. */
export async function appliedTwice(access: ClusterAccess, objects: readonly Manifest[]): Promise<string[]> {
  const deletable = objects.filter((object) => !isKept(object));
  const found = await mapBounded(deletable, async (object) => {
    const path = pathOf(object);
    const metadata = path === undefined ? 'absent' : await readMetadata(access, path);
    if (typeof metadata === 'string') return [];
    const creations = new Set(managersOf(metadata).filter(isPulumi));
    return creations.size > 1 ? [objectKey(object.kind, object.metadata.name)] : [];
  });
  return found.flat();
}
