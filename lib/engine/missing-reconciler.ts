/** A reconciler that does not run cannot say so itself. */
import { KubeApi } from '../kubernetes/api';
import { hasStatus } from '../kubernetes/http';
import { DesiredState } from '../model/desired-state';
import { objectKey } from '../model/manifest';
import { Label, reconcilerName } from '../model/names';
import { PlanPart } from './plan/plan';
import { about, blocked } from './plan/problems';

const CONSEQUENCE = 'so nothing repairs this cluster or applies its changes';

/** Says why a reconciler that has been applied will get no pod. Undefined if it will. */
export async function whyNoReconciler(
  api: KubeApi,
  cluster: string,
): Promise<{ isGone: boolean; text: string } | undefined> {
  const name = reconcilerName(cluster);
  const deployment = await api.get('Deployment', name);
  if (!deployment) {
    const cure = 'apply the manifests again, or run pulumi up --refresh';
    return { isGone: true, text: `the reconciler's Deployment ${name} is missing, ${CONSEQUENCE}; ${cure}` };
  }
  if (deployment.spec.replicas !== 0) return undefined;
  const cure = `run kubectl -n ${api.namespace} scale deployment/${name} --replicas=1, and to hold changes use pause`;
  return { isGone: false, text: `the reconciler is scaled to 0, ${CONSEQUENCE}; ${cure}` };
}

/** For a version that is applied. */
export async function checkReconciler(api: KubeApi, desired: DesiredState): Promise<PlanPart> {
  const { cluster, index } = desired;
  if (!index.otherObjects?.includes(objectKey('Deployment', reconcilerName(cluster)))) return {};
  try {
    const absence = await whyNoReconciler(api, cluster);
    return !absence || (absence.isGone && (await isLeftOut(api, desired))) ? {} : blocked(about('task'), absence.text);
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    return { notes: ['it is unknown whether the reconciler runs; ask for the verb get on deployments'] };
  }
}

/** Pulumi's `reconciler: false` leaves out all of the reconciler's objects, though the index lists them. */
async function isLeftOut(api: KubeApi, { cluster, needsReconciler, nameService }: DesiredState): Promise<boolean> {
  if (needsReconciler || nameService.addressing === 'podIp') return false;
  const labelSelector = `${Label.role}=reconciler,${Label.cluster}=${cluster}`;
  return (await api.listMetadata('ConfigMap', { labelSelector })).length === 0;
}
