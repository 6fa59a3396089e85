/** What Kubernetes has reported of an object. */
import { Claim, isUnbound, KubeEvent, Pod } from '../../kubernetes/objects';
import { Manifest, objectKey } from '../../model/manifest';
import { Observed } from './observed';

/** A caller that reads no claims leaves `objects` out. */
export type Events = Pick<Observed, 'events' | 'now'> & Partial<Pick<Observed, 'objects'>>;

/** An event of the newer API keeps the time of its first occurrence, and gives that of its last in its series. */
export const lastSeen = ({ series, lastTimestamp, eventTime }: KubeEvent): number =>
  Date.parse(series?.lastObservedTime ?? lastTimestamp ?? eventTime ?? '');

/** The newest comes last. */
export function eventsAbout(
  { metadata: { uid } }: Manifest,
  { events, now }: Events,
  maxAgeMs = Infinity,
): KubeEvent[] {
  return events
    .filter((event) => uid !== undefined && event.involvedObject.uid === uid && now - lastSeen(event) < maxAgeMs)
    .sort((a, b) => lastSeen(a) - lastSeen(b));
}

export function unboundClaimsOf({ spec }: Pod, { objects }: Events): Claim[] {
  return (spec.volumes ?? []).flatMap(({ persistentVolumeClaim: mounted }) => {
    const claim = mounted && (objects?.get(objectKey('PersistentVolumeClaim', mounted.claimName)) as Claim | undefined);
    return claim && isUnbound(claim) ? [claim] : [];
  });
}
