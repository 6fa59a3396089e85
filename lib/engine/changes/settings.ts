import { groupBy } from '../../model/collections';
import { count } from '../../model/text';
import { Observed } from '../state/observed';
import { EntryContext } from '../metadata/context';
import { PlanPart, Step, Task } from '../plan/plan';
import { Restarts } from './restarts';
import { wantedCopies } from './roll';
import { isStop } from '../state/send-stop';
import { COPY_COUNTS, Site } from '../state/broker-groups';

interface Difference {
  readonly pod: string;
  readonly key: string;
  readonly from: string;
  readonly to: string;
  readonly safeNow: boolean;
}

function differences(site: Site, restarts: Restarts, observed: Observed): Difference[] {
  const { group, members, inSync, leaving } = site;
  const settings: Record<string, string> = leaving
    ? {}
    : { ...group.settings, inSyncReplicas: String(wantedCopies(site, restarts, observed)) };
  return members.flatMap(({ pod, config }) =>
    Object.entries(settings).flatMap(([key, to]) => {
      const from = config.get(key) ?? '';
      // Raising a count before the replicas have caught up would fail every send.
      const safeNow = !COPY_COUNTS.includes(key) || Number(to) <= Math.max(Number(from), inSync);
      return from === to || isStop(key, from) ? [] : [{ pod, key, from, to, safeNow }];
    }),
  );
}

/** Pushes the settings that a running broker takes. */
export function planSettings({ sites, observed }: EntryContext, restarts: Restarts): PlanPart {
  const all = sites.flatMap((site) => differences(site, restarts, observed));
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
