/** Brokers that still run and are not declared. */
import { isTerminating } from '../../kubernetes/objects';
import { cacheByObject } from '../../support/cache';
import { groupBy } from '../../support/collections';
import { DesiredState, Group, Workload, workloadNamed, workloadsOf } from '../../model/desired-state';
import { createdAt, groupOf, Manifest, roleOf } from '../../model/manifest';
import { recall } from '../../model/memory';
import { Label } from '../../model/names';
import { appliedAt, isLive } from './applied';
import { Observed } from './observed';

/**
 * The desired state together with the brokers that are being removed, since those need looking after until they are
 * gone.
 */
export interface Managed extends DesiredState {
  readonly leavingGroups: ReadonlySet<string>;
  /** The names of the StatefulSets that are being removed, those of leaving groups included. */
  readonly leavingMembers: ReadonlySet<string>;
  /** Undeclared StatefulSets that are newer than the index. They may belong to a version that is half applied. */
  readonly ofNewerVersion: readonly string[];
}

const ownObjects = cacheByObject<readonly Manifest[]>();

/** The live objects of this cluster's brokers, declared or not. */
export function brokerObjects({ cluster }: DesiredState, { objects }: Observed): readonly Manifest[] {
  const isOwn = (object: Manifest): boolean =>
    roleOf(object) === 'broker' && object.metadata.labels?.[Label.cluster] === cluster;
  return ownObjects(objects, cluster, () => [...objects.values()].filter(isOwn));
}

/**
 * Makes a test of whether an object was there before this version was applied. Only such an object can have been
 * dropped by this version.
 */
export function predatesIndex(desired: DesiredState, observed: Observed): (object: Manifest) => boolean {
  const applied = isLive(desired, observed) ? appliedAt(observed) : Infinity;
  return (object) => createdAt(object) <= applied;
}

export function withUndeclared(desired: DesiredState, observed: Observed): Managed {
  const declared = new Set(workloadsOf(desired).map(({ name }) => name));
  const isOld = predatesIndex(desired, observed);
  const undeclared = brokerObjects(desired, observed).filter(
    (object) => object.kind === 'StatefulSet' && !declared.has(object.metadata.name) && !isTerminating(object),
  );
  const dropped = groupBy(undeclared.filter(isOld), groupOf);
  const droppedFrom = (group: string): Workload[] =>
    (dropped.get(group) ?? []).map(({ metadata }) => workloadNamed(metadata.name, 1));
  const leavingGroups = [...dropped.keys()].filter((name) => !desired.groups.some((group) => group.name === name));
  return {
    ...desired,
    groups: [
      ...desired.groups.map((group) =>
        dropped.has(group.name) ? { ...group, members: [...group.members, ...droppedFrom(group.name)] } : group,
      ),
      ...leavingGroups.map((name) => groupFrom(name, droppedFrom(name), observed)),
    ],
    leavingGroups: new Set(leavingGroups),
    leavingMembers: new Set([...dropped.values()].flat().map(({ metadata }) => metadata.name)),
    ofNewerVersion: undeclared.filter((set) => !isOld(set)).map(({ metadata }) => metadata.name),
  };
}

function groupFrom(name: string, members: Workload[], { memory }: Observed): Group {
  // Members are numbered in controller mode, and named after their role in static mode.
  const isNumbered = members.every((member) => /^-\d+$/.test(member.name.slice(name.length)));
  return {
    name,
    mode: isNumbered ? 'CONTROLLER' : 'STATIC',
    layout: recall(memory, name)?.layout ?? '',
    version: '',
    allowDowngrade: true,
    flexibleCopies: false,
    settings: {},
    members,
  };
}
