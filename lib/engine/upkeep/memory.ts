/** Keeps in the engine's ConfigMap what a later round needs, and cannot read anywhere else. */
import { isDeepStrictEqual } from 'node:util';
import { DesiredState } from '../../model/desired-state';
import { objectKey } from '../../model/manifest';
import { Servers } from '../../model/memory';
import { Annotation, readerName } from '../../model/names';
import { certificatesIn } from '../../model/pem';
import { some } from '../../support/text';
import { combine, PlanPart, step, task } from '../plan/plan';
import { Blockers } from '../safety/blockers';
import { declaredCopies } from '../safety/write-state';
import { ClusterView } from '../state/cluster-view';
import { isMarkedOpened } from '../state/rebuilt-memory';

/**
 * Stores the memory that was rebuilt. The action changes no fact, since every write to the memory stores the rebuilt
 * parts too.
 */
export function planRebuiltMemory({ memoryIsRebuilt, groups, observed }: ClusterView): PlanPart {
  if (!memoryIsRebuilt) return {};
  const open = groups.filter((group) => group.open).map(({ name }) => name);
  const why = `${observed.memoryObject ? 'it lacks a group' : 'it is gone'}; the brokers show that these have served: ${some(open)}`;
  return step('change', "rebuild the engine's ConfigMap", why, [{ type: 'remember', facts: {} }]);
}

/** Leaves a second note that a group has opened. An empty volume would pass for a new one if the first were lost with it. */
export function planOpenedMarks({ groups, observed }: ClusterView): PlanPart {
  const unmarked = groups.filter(
    ({ name, open }) => open && observed.objects.has(objectKey('ConfigMap', name)) && !isMarkedOpened(name, observed),
  );
  return task(
    `mark ${some(unmarked.map(({ name }) => name))} as opened`,
    unmarked.map(({ name }) => ({ type: 'annotate', name, annotations: { [Annotation.opened]: 'true' } })),
  );
}

/** Copies the authorities' certificates, which are no secret, to where readers can read them. */
export function planAuthoritiesForReaders({ desired, observed }: ClusterView): PlanPart {
  const { memoryObject, memory, authorities } = observed;
  if (!memoryObject || authorities.size === 0) return {};
  if (!desired.index.otherObjects?.includes(objectKey('Role', readerName(desired.cluster)))) return {};
  const facts = {
    authorities: Object.fromEntries([...authorities].map(([name, pem]) => [name, certificatesIn(pem).join('\n')])),
  };
  const isNews = !isDeepStrictEqual(facts.authorities, memory.authorities);
  return task('copy the authority for readers', isNews ? [{ type: 'remember', facts }] : []);
}

export function serversOf({ nameService, controllers, tls }: DesiredState): Servers {
  const { workload, addressing } = nameService;
  return {
    addressing,
    ...(workload && { nameServers: { name: workload.name, size: workload.size } }),
    ...(controllers && { controllers: { name: controllers.name, size: controllers.size } }),
    ...(tls && { tls }),
  };
}

/** Notes what upkeep goes by when a later version is refused or half applied. */
export function planLastAppliedVersion({ desired, observed, groups }: ClusterView, blockers: Blockers): PlanPart {
  const servers = serversOf(desired);
  const serversAreApplied = !blockers.ofServers('nameServers') && !blockers.ofServers('controllers');
  const isNews = observed.memoryObject && serversAreApplied && !isDeepStrictEqual(servers, observed.memory.servers);
  const copies = groups.flatMap((group) => {
    const declared = group.open ? declaredCopies(group, blockers) : undefined;
    if (!declared || isDeepStrictEqual(declared, group.remembered?.copies)) return [];
    return [{ type: 'amendGroup', name: group.name, facts: { copies: declared } } as const];
  });
  return combine([
    task('note the name servers and controllers', isNews ? [{ type: 'remember', facts: { servers } }] : []),
    task('note how many copies a send needs', copies),
  ]);
}

/** Notes whether a change is to blame for a failed pod, since a later version could no longer tell. */
export function planDownPods({ observed, downPods, stops }: ClusterView): PlanPart {
  const noted = observed.memory.downPods ?? {};
  // The note of a stop is written just before it, and stays while the stop is tried again.
  const isAboutToStop = (pod: string): boolean => noted[pod]?.byChange === true && stops.has(pod) && !downPods.has(pod);
  const changed = [...new Set([...Object.keys(noted), ...downPods.keys()])].filter(
    (pod) => noted[pod]?.byChange !== downPods.get(pod)?.byChange && !isAboutToStop(pod),
  );
  const actions = changed.map(
    (pod) => ({ type: 'rememberDownPod', pod, byChange: downPods.get(pod)?.byChange }) as const,
  );
  return observed.memoryObject ? task(`note the state of ${some(changed)}`, actions) : {};
}
