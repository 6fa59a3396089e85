/** All that it takes to open a Pulumi state which release 0.1.0 wrote. That release recorded no Kubernetes cluster. */
import { ClusterAccess } from '../lib/kubernetes/access';
import { isPulumi, managersOf, readMetadata, shortId, Sighting } from '../lib/kubernetes/identity';
import { KubeSettings } from '../lib/kubernetes/kubeconfig';
import { mapBounded } from '../lib/support/concurrency';
import { Manifest, objectKey } from '../lib/model/manifest';
import { some } from '../lib/support/text';
import { Consent, Outputs, Placement, PlacementInputs } from './state';

/** Judges by the stored inputs of the Kubernetes provider. */
export const isFirstReleaseProvider = (stored: Readonly<Record<string, unknown>>): boolean =>
  stored.clusterIdentifier === undefined;

/** Such a state whose objects are not here may belong elsewhere, and a wrong record would refuse the right cluster. */
export const mayBelongElsewhere = (
  before: Partial<Placement>,
  { isNew, indexes }: PlacementInputs,
  { identity }: Sighting,
): boolean => !before.kubernetes && !isNew && !indexes.some((index) => index in identity.uids);

/** Release 0.1.0 gave its Kubernetes provider `deleteUnreachable` for every chart without protection. */
export const hasImpliedDeleteUnreachable = ({
  kubernetes,
  targets,
}: Pick<Outputs, 'kubernetes' | 'targets'>): boolean =>
  !kubernetes && targets.every(({ deletionProtection }) => !deletionProtection);

/** Pulumi replaces a StatefulSet for any change to its claim templates, and every state since 0.1.0 has them with no type. */
export function withUntypedClaimTemplates<T extends Manifest & { readonly spec?: { volumeClaimTemplates?: object[] } }>(
  object: T,
): T {
  const untyped = object.spec?.volumeClaimTemplates?.map((claim) =>
    Object.fromEntries(Object.entries(claim).filter(([key]) => key !== 'apiVersion' && key !== 'kind')),
  );
  return untyped ? { ...object, spec: { ...object.spec, volumeClaimTemplates: untyped } } : object;
}

/** With no record, only the same settings show that this is the same Kubernetes cluster. */
export function upgradeRefusal(
  before: KubeSettings,
  now: KubeSettings,
  { identity }: Sighting,
  { moveTo }: Consent,
): string | undefined {
  const changed = (['kubeconfig', 'context'] as const).filter((key) => (before[key] ?? '') !== (now[key] ?? ''));
  if (changed.length === 0 || moveTo === shortId(identity)) return undefined;
  return (
    `this run both upgrades from cdk8s-rocketmq 0.1.0 and changes the ${changed.join(' and the ')}. ` +
    'Run one up with the earlier kubeconfig and context first, which records the Kubernetes cluster. ' +
    `If they no longer work, make sure that ${identity.host} is the right cluster, ` +
    `and set moveTo: '${shortId(identity)}' for one up`
  );
}

/** Pulumi keeps the deletions of a failed run in its state, and carries them out when the next one succeeds. */
export function pendingDeletionRefusal(appliedTwice: readonly string[], { adopt }: Consent): string | undefined {
  if (adopt || appliedTwice.length === 0) return undefined;
  return (
    `Pulumi has applied ${some(appliedTwice)} twice. If an up with cdk8s-rocketmq 0.1.0 changed the kubeconfig ` +
    'and then failed, the state still holds their deletion. Drop any such deletion with\n' +
    `  pulumi stack export | jq 'del(.deployment.resources[] | select(.delete and (.type | startswith("kubernetes:"))))' | pulumi stack import\n` +
    'and then set adopt: true for one up'
  );
}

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
export async function appliedTwice(access: ClusterAccess, deletable: readonly Manifest[]): Promise<string[]> {
  const found = await mapBounded(deletable, async (object) => {
    const path = pathOf(object);
    const metadata = path === undefined ? 'absent' : await readMetadata(access, path);
    if (typeof metadata === 'string') return [];
    const creations = new Set(managersOf(metadata).filter(isPulumi));
    return creations.size > 1 ? [objectKey(object.kind, object.metadata.name)] : [];
  });
  return found.flat();
}
