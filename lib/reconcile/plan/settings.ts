import { groupBy } from '../../model/collections';
import { DesiredState, Group } from '../../model/desired-state';
import { count } from '../../model/text';
import { Observed } from '../observed';
import { viewOf } from './group-view';
import { PlanPart, Step, Task } from './plan';

/** Raising one of these before the replicas have caught up would fail every send. */
const COPY_COUNTS = ['inSyncReplicas', 'minInSyncReplicas'];

interface Difference {
  readonly pod: string;
  readonly key: string;
  readonly from: string;
  readonly to: string;
  readonly safeNow: boolean;
}

function differences(group: Group, observed: Observed): Difference[] {
  const { members, inSync } = viewOf(group, observed);
  return members.flatMap(({ pod, config }) =>
    Object.entries(group.settings).flatMap(([key, to]) => {
      const from = config.get(key) ?? '';
      const safeNow = !COPY_COUNTS.includes(key) || Number(to) <= Math.max(Number(from), inSync);
      return from === to ? [] : [{ pod, key, from, to, safeNow }];
    }),
  );
}

/** Pushes the settings that a running broker takes. */
export function planSettings(desired: DesiredState, observed: Observed): PlanPart {
  const all = desired.groups.flatMap((group) => differences(group, observed));
  const steps = [...groupBy(all, ({ key, from, to }) => `${key}: ${from} → ${to}`)].map(([change, list]): Step => ({
    kind: 'change',
    what: `setting ${change} on ${count(list.length, 'broker')}`,
    why: list.every(({ safeNow }) => safeNow) ? 'no restart' : 'no restart, once that many members are in sync',
  }));
  const safe = all.filter(({ safeNow }) => safeNow);
  const tasks = [...groupBy(safe, ({ pod }) => pod)].map(([pod, list]): Task => {
    const settings = Object.fromEntries(list.map(({ key, to }) => [key, to]));
    return {
      what: `set ${Object.keys(settings).join(', ')} on ${pod}`,
      actions: [{ type: 'configure', pod, settings }],
    };
  });
  return { steps, tasks };
}
