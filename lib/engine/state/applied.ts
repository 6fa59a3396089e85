import { isTerminating } from '../../kubernetes/objects';
import { DesiredState } from '../../model/desired-state';
import { objectKey } from '../../model/manifest';
import { Annotation, indexName } from '../../model/names';
import { hashOfIndex } from '../../model/read-desired';
import { Observed } from './observed';

/** The objects that are absent from the cluster, or there in another version. */
export function unappliedObjects(desired: DesiredState, { index, objects }: Observed): string[] {
  const indexIsLive = index && !isTerminating(index) && hashOfIndex(index) === desired.hash;
  const stale = Object.entries(desired.index.objects).filter(([key, stamp]) => {
    const live = objects.get(key);
    // A claim that is being deleted stays for as long as its pod runs, and is no reason to stop caring for that pod.
    const going = live && isTerminating(live) && live.kind !== 'PersistentVolumeClaim';
    return going || live?.metadata.annotations?.[Annotation.stamp] !== stamp;
  });
  return [...stale.map(([key]) => key), ...(indexIsLive ? [] : [objectKey('ConfigMap', indexName(desired.cluster))])];
}
