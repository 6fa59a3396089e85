/** Tells how far a version's manifests have been applied. */
import { isTerminating } from '../../kubernetes/objects';
import { DesiredState } from '../../model/desired-state';
import { objectKey } from '../../model/manifest';
import { Annotation, indexName } from '../../model/names';
import { hashOfIndex } from '../../model/read-desired';
import { Observed } from './observed';

/** Whether this is the version that the cluster's index names. */
export const isLive = ({ hash }: DesiredState, { index }: Observed): boolean =>
  index !== undefined && !isTerminating(index) && hashOfIndex(index) === hash;

/** When the index was last written. */
export function appliedAt({ index }: Observed): number {
  const { creationTimestamp, managedFields = [] } = index?.metadata ?? {};
  return Math.max(
    ...[creationTimestamp, ...managedFields.map(({ time }) => time)].map((time) => Date.parse(time ?? '') || 0),
  );
}

/** The objects that are absent from the cluster, or there in another version, each as `Kind/name`. */
export function unappliedObjects(desired: DesiredState, observed: Observed): string[] {
  const stale = Object.entries(desired.index.objects).filter(([key, stamp]) => {
    const live = observed.objects.get(key);
    // A claim that is being deleted stays for as long as its pod runs, and is no reason to stop caring for that pod.
    const going = live && isTerminating(live) && live.kind !== 'PersistentVolumeClaim';
    return going || live?.metadata.annotations?.[Annotation.stamp] !== stamp;
  });
  const index = isLive(desired, observed) ? [] : [objectKey('ConfigMap', indexName(desired.cluster))];
  return [...stale.map(([key]) => key), ...index];
}
