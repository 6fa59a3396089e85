import { groupBy } from '../../model/collections';
import { Group } from '../../model/desired-state';
import { count } from '../../model/text';
import { PlanPart, Step, Task } from '../plan/plan';
import { Blockers } from '../safety/blockers';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { COPY_COUNTS } from '../state/write-routes';

interface Difference {
  readonly pod: string;
  readonly key: string;
  readonly from: string;
  readonly to: string;
}

/** The copies that a send needs are part of a group's write state. */
const isCopyCount = (key: string, { flexibleCopies }: Group): boolean =>
  (COPY_COUNTS as readonly string[]).includes(key) || (flexibleCopies && key === 'allAckInSyncStateSet');

function differences({ spec, members }: GroupState): Difference[] {
  const found: Difference[] = [];
  for (const { pod, config } of members) {
    for (const [key, to] of Object.entries(spec.settings)) {
      const from = config.get(key);
      // A broker that is about to be upgraded may not have the setting yet.
      if (from !== to && from !== '' && !isCopyCount(key, spec)) found.push({ pod, key, from, to });
    }
  }
  return found;
}

/** Pushes the settings that a running broker takes. */
export function planSettings({ groups }: ClusterView, blockers: Blockers): PlanPart {
  const byGroup = groups.map((group) => ({
    found: differences(group),
    isBlocked: blockers.ofGroup(group) !== undefined,
  }));
  const all = byGroup.flatMap(({ found }) => found);
  const steps = [...groupBy(all, ({ key, from, to }) => `${key}: ${from} → ${to}`)].map(([change, list]): Step => ({
    kind: 'change',
    what: `setting ${change} on ${count(list.length, 'broker')}`,
    why: 'no restart',
  }));
  const unblocked = byGroup.flatMap(({ found, isBlocked }) => (isBlocked ? [] : found));
  const tasks = [...groupBy(unblocked, ({ pod }) => pod)].map(([pod, list]): Task => {
    const settings = Object.fromEntries(list.map(({ key, to }) => [key, to]));
    return {
      what: `set ${Object.keys(settings).join(', ')} on ${pod}`,
      actions: [{ type: 'configure', pod, settings }],
    };
  });
  return { steps, tasks };
}
