/** The labels and annotations of the objects that the engine makes: its Lease, its ConfigMaps and its Secrets. */
import { DesiredState } from '../../model/desired-state';
import { Metadata } from '../../model/manifest';
import { Annotation, Label, NO_RELOAD, Role } from '../../model/names';

export type OwnMarks = Pick<DesiredState, 'cluster' | 'ownObjects'>;

/** Servers mount these, and the engine decides when a change to one needs a restart. */
const MOUNTED: readonly Role[] = ['engine', 'certificate'];

/**
 * Lays the chart's labels over an object's metadata, and takes off those that the chart has dropped. Others' labels
 * stay. While no version is at hand, the chart's stay as they are too.
 */
export function withOwnMarks(metadata: Metadata, role: Role, { cluster, ownObjects }: OwnMarks): Metadata {
  const dropped = (ownObjects && metadata.annotations?.[Annotation.labels]?.split(',')) ?? [];
  const others = Object.entries(metadata.labels ?? {}).filter(([key]) => !dropped.includes(key));
  return {
    ...metadata,
    labels: { ...Object.fromEntries(others), ...ownObjects?.labels, [Label.role]: role, [Label.cluster]: cluster },
    annotations: {
      ...metadata.annotations,
      ...ownObjects?.annotations,
      ...(ownObjects && { [Annotation.labels]: Object.keys(ownObjects.labels).sort().join() }),
      ...(MOUNTED.includes(role) && NO_RELOAD),
    },
  };
}
