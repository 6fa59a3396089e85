/**
 * What the reconciler's own Deployment must say. Argo CD, Flux and kubectl know of one way for a Deployment to fail:
 * its progress deadline passes. So the reconciler puts that off while it works, and brings it forward when it fails.
 * Writing the status itself would need a right that a namespace's admin cannot grant.
 */
import { Deployment } from '../kubernetes/objects';
import { Annotation } from '../model/names';
import { SECOND } from '../engine/state/time';
import { Standing } from './standing';

/** Kubernetes takes this for no deadline, and drops the condition `Progressing`. The next deadline starts afresh. */
const NO_DEADLINE = 2 ** 31 - 1;
export const AT_ONCE = 1;

export interface RolloutPatch {
  readonly metadata: { readonly resourceVersion?: string; readonly annotations: Record<string, string | null> };
  /** `null` brings back Kubernetes' ten minutes, after which a reconciler that does not run is a failure too. */
  readonly spec: { readonly progressDeadlineSeconds?: number | null };
}

/** Whether its pods are those of this version. An old pod has nothing to say of the next one. */
export const serves = ({ spec }: Deployment, hash: string): boolean =>
  spec.template.spec?.containers.some(({ env }) => env?.some(({ value }) => value === hash)) ?? false;

export function rolloutPatch(deployment: Deployment, standing: Standing, now: number): RolloutPatch | undefined {
  const { resourceVersion, annotations: present = {} } = deployment.metadata;
  const wanted = {
    [Annotation.failure]: standing.reason,
    [Annotation.draining]: standing.state === 'draining' ? present[Annotation.stamp] : undefined,
  };
  const changes = Object.entries(wanted).filter(([key, value]) => present[key] !== value);
  const progressDeadlineSeconds = nextDeadline(deployment, standing, now);
  if (changes.length === 0 && progressDeadlineSeconds === undefined) return undefined;
  const annotations = Object.fromEntries(changes.map(([key, value]) => [key, value ?? null]));
  return { metadata: { resourceVersion, annotations }, spec: { progressDeadlineSeconds } };
}

/** What the condition `Progressing` says. Kubernetes keeps either reason whatever the deadline is, until the pods change. */
function progressOf(status: Deployment['status']): { hasPassed: boolean; isRolledOut: boolean; since: number } {
  const { reason, lastUpdateTime = '' } = status?.conditions?.find(({ type }) => type === 'Progressing') ?? {};
  return {
    hasPassed: reason === 'ProgressDeadlineExceeded',
    isRolledOut: reason === 'NewReplicaSetAvailable',
    since: Date.parse(lastUpdateTime),
  };
}

/** The progress deadline that the Deployment should have now. Undefined leaves the deadline as it is. */
function nextDeadline(
  { metadata, spec, status }: Deployment,
  { state }: Standing,
  now: number,
): number | null | undefined {
  if (status?.observedGeneration !== metadata.generation) return undefined;
  const { progressDeadlineSeconds: current = NO_DEADLINE } = spec;
  const { hasPassed, isRolledOut, since } = progressOf(status);
  const isHalfSpent = now - since > (current * SECOND) / 2;

  const set = (seconds: number): number | undefined => (seconds === current ? undefined : seconds);
  if (state === 'failed' && !hasPassed) return set(isRolledOut ? NO_DEADLINE : AT_ONCE);
  const isBusy = state === 'working' || state === 'draining';
  if (isBusy && (hasPassed || (isHalfSpent && !isRolledOut))) return set(NO_DEADLINE);
  // Left as it is, it would fail the revert too.
  return current === AT_ONCE || current === NO_DEADLINE ? null : undefined;
}
