/** Brokers that still run and are no longer declared. */
import { isTerminating } from '../../kubernetes/objects';
import { groupBy } from '../../model/collections';
import { DesiredState, Group, Workload, workloadsOf } from '../../model/desired-state';
import { createdAt, groupOf, Manifest, roleOf } from '../../model/manifest';
import { recall } from '../../model/memory';
import { Label } from '../../model/names';
import { hashOfIndex } from '../../model/read-desired';
import { Observed } from './observed';

/** The desired state with its leftovers added, since they need looking after until they go. */
export interface Fleet extends DesiredState {
  readonly leavingGroups: ReadonlySet<string>;
  /** The names of their StatefulSets, those of leaving groups included. */
  readonly leavingMembers: ReadonlySet<string>;
  /** Undeclared StatefulSets that are newer than the index. They may belong to a version that is half applied. */
  readonly strangers: readonly string[];
}

/** The live objects of this cluster's brokers, declared or not. */
export const brokerObjects = ({ cluster }: DesiredState, { objects }: Observed): Manifest[] =>
  [...objects.values()].filter(
    (object) => roleOf(object) === 'broker' && object.metadata.labels?.[Label.cluster] === cluster,
  );

/** Only what was there before this version was applied can be something that this version dropped. */
export function predatesIndex({ hash }: DesiredState, { index }: Observed): (object: Manifest) => boolean {
  if (!index || hashOfIndex(index) !== hash) return () => true;
  const times = [index.metadata.creationTimestamp, ...(index.metadata.managedFields ?? []).map(({ time }) => time)];
  const applied = Math.max(...times.map((time) => Date.parse(time ?? '') || 0));
  return (object) => createdAt(object) <= applied;
}

export function fleetOf(desired: DesiredState, observed: Observed): Fleet {
  const declared = new Set(workloadsOf(desired).map(({ name }) => name));
  const isOld = predatesIndex(desired, observed);
  const undeclared = brokerObjects(desired, observed).filter(
    (object) => object.kind === 'StatefulSet' && !declared.has(object.metadata.name) && !isTerminating(object),
  );
  const leftovers = groupBy(undeclared.filter(isOld), groupOf);
  const workloads = (group: string): Workload[] =>
    (leftovers.get(group) ?? []).map(({ metadata: { name } }) => ({
      name,
      size: 1,
      allowRestart: true,
      image: '',
      configHash: '',
      templateHash: '',
    }));
  const leavingGroups = [...leftovers.keys()].filter((name) => !desired.groups.some((group) => group.name === name));
  const leaving = leavingGroups.map((name): Group => {
    const layout = recall(observed.memory, name)?.layout ?? '';
    const mode = workloads(name).every((member) => /^-\d+$/.test(member.name.slice(name.length)))
      ? 'CONTROLLER'
      : 'STATIC';
    return {
      name,
      mode,
      layout,
      version: '',
      allowDowngrade: true,
      flexibleCopies: false,
      settings: {},
      members: workloads(name),
    };
  });
  return {
    ...desired,
    groups: [
      ...desired.groups.map((group) => ({ ...group, members: [...group.members, ...workloads(group.name)] })),
      ...leaving,
    ],
    leavingGroups: new Set(leavingGroups),
    leavingMembers: new Set([...leftovers.values()].flat().map(({ metadata }) => metadata.name)),
    strangers: undeclared.filter((set) => !isOld(set)).map(({ metadata }) => metadata.name),
  };
}
