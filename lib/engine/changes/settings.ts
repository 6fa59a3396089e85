import { groupBy } from '../../support/collections';
import { Group } from '../../model/desired-state';
import { NEVER } from '../../model/servers/retention';
import { count } from '../../support/text';
import { PlanPart, Step, Task } from '../plan/plan';
import { Blockers } from '../safety/blockers';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { COPY_COUNTS } from '../state/write-routes';
import { GROUP } from '../state/store-losses';
import { lossesOfSetting } from './setting-losses';
import { StoredMessages } from './stored-messages';

interface Difference {
  readonly group: Group;
  readonly pod: string;
  readonly key: string;
  readonly from: string;
  readonly to: string;
}

/** The copies that a send needs are part of a group's write state, so upkeep/write-state.ts sets them. */
const isCopyCount = (key: string, { flexibleCopies }: Group): boolean =>
  (COPY_COUNTS as readonly string[]).includes(key) || (flexibleCopies && key === 'allAckInSyncStateSet');

function differences({ spec, members }: GroupState, kept: Readonly<Record<string, string>> = {}): Difference[] {
  const found: Difference[] = [];
  for (const { pod, config } of members) {
    for (const [key, to] of Object.entries(spec.settings)) {
      const from = config.get(key);
      // A broker that is about to be upgraded may not have the setting yet.
      if (from !== to && from !== '' && !isCopyCount(key, spec) && !(key in kept))
        found.push({ group: spec, pod, key, from, to });
    }
  }
  return found;
}

function consequencesOf([change]: readonly Difference[]): string[] {
  if (change?.key === 'deleteWhen' && change.to === NEVER) return ['unread messages stay while the disk has room'];
  if (change?.key === 'deleteWhen' && change.from === NEVER) return ['unread messages will expire too'];
  const isShorter = change?.key === 'fileReservedTime' && Number(change.to) < Number(change.from);
  return isShorter ? ['older messages will expire'] : [];
}

/** Pushes the settings that a running broker takes. */
export function planSettings({ groups }: ClusterView, blockers: Blockers, kept: StoredMessages['kept']): PlanPart {
  const byGroup = groups.map((group) => ({
    found: differences(group, kept.get(group.name)),
    isBlocked: blockers.ofGroup(group) !== undefined,
  }));
  const all = byGroup.flatMap(({ found }) => found);
  const steps = [...groupBy(all, ({ key, from, to }) => `${key}: ${from} → ${to}`)].map(([change, list]): Step => ({
    kind: 'change',
    what: `setting ${change} on ${count(list.length, 'broker')}`,
    why: ['no restart', ...consequencesOf(list)].join('; '),
    losses: list.flatMap(({ group, key, from, to }) =>
      lossesOfSetting({ subject: GROUP, name: group.name }, key, { from, to }, group.settings),
    ),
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
