/**
 * Waits for the objects of the live version that Kubernetes does not have. Either the apply is still under way, or
 * Kubernetes has turned them away.
 */
import { podName } from '../../model/names';
import { claimsOf } from '../../model/servers/claims';
import { groupBy } from '../../support/collections';
import { count, some } from '../../support/text';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, waitFor } from '../plan/plan';
import { about, blocked, Subject } from '../plan/problems';
import { Blocker } from '../safety/blockers';
import { ClusterView } from '../state/cluster-view';
import { deadline, MINUTE } from '../state/time';

const PATIENCE_MS = 2 * MINUTE;

export const waitForObjects = (keys: readonly string[]): PlanPart =>
  waitFor(`${count(keys.length, 'object')} to be applied`, some(keys, 3));

export function planUnapplied(keys: readonly string[], view: ClusterView): { part: PlanPart; blockers: Blocker[] } {
  if (keys.length === 0) return { part: {}, blockers: [] };
  const subjects = keys.map((key) => ({ key, subject: subjectOf(key, view) }));
  const bySubject = [...groupBy(subjects, ({ subject }) => `${subject.kind} ${subject.name}`).values()];
  const blockers = bySubject.flatMap((list) =>
    list.slice(0, 1).map(({ subject }) => ({
      subject,
      reason: `${some(
        list.map(({ key }) => key),
        3,
      )} is not applied in this version`,
    })),
  );
  const cure = 'apply the manifests again, and mend what Kubernetes says of it';
  const parts = blockers.map(({ subject, reason }) => {
    const wait = deadline(keyFor('unappliedObjects', subject.kind, subject.name), PATIENCE_MS, view.observed);
    return combine([wait, wait.expired ? blocked(subject, `${reason}; ${cure}`) : {}]);
  });
  return { part: combine([waitForObjects(keys), ...parts]), blockers };
}

/**
 * Finds what an unapplied object belongs to. The object may be absent, so only its name can tell. An object whose name
 * fits nothing blocks every change.
 */
function subjectOf(key: string, { desired }: ClusterView): Subject {
  const name = key.slice(key.indexOf('/') + 1);
  const isOf = (set: string): boolean => [set, podName(set), `${set}-outside`].includes(name);
  for (const group of desired.groups) {
    if (group.members.flatMap(claimsOf).some((claim) => claim.name === name)) return about('claims', group.name);
    if (name === group.name || group.members.some((member) => isOf(member.name)))
      return about('brokerGroup', group.name);
  }
  const startsWith = (set: string | undefined): boolean =>
    set !== undefined && (name === set || name.startsWith(`${set}-`));
  if (startsWith(desired.nameService.workload?.name)) return about('nameServers');
  return startsWith(desired.controllers?.name) ? about('controllers') : about('cluster');
}
