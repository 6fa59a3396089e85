/**
 * Holds back a change of settings after which a broker would no longer read something that it has stored. The change
 * waits if that can be counted, and is refused if not. Meanwhile the engine's ConfigMap keeps the old values, so that a
 * member which restarts by accident starts with those.
 */
import { isDeepStrictEqual } from 'node:util';
import { hashOf } from '../../support/hash';
import { delayLevelsOf } from '../../model/servers/retention';
import { count } from '../../support/text';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, risking, step, task } from '../plan/plan';
import { about, refuse } from '../plan/problems';
import { Blocker } from '../safety/blockers';
import { isAccepted } from '../safety/checks';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { Member } from '../state/group-view';
import { describeHidden, hiddenBacklog } from '../state/hidden-backlog';
import { StoreChange, storeChangesOf } from '../state/store-changes';
import { Held } from '../state/strandings';
import { untilConsumed } from '../state/time';
import { UNCOUNTABLE_SETTINGS, uncountableInTopic } from '../state/uncountable';
import { NEW_GROUP } from './fixed-facts';

export interface StoredMessages {
  readonly part: PlanPart;
  /** The groups whose rolls wait. */
  readonly blockers: readonly Blocker[];
  /** The old values that each group keeps for now, by its name. */
  readonly kept: ReadonlyMap<string, Readonly<Record<string, string>>>;
}

interface Judgement {
  readonly change: StoreChange;
  readonly part: PlanPart;
  readonly isHeld: boolean;
}

export function planStoredMessages(view: ClusterView): StoredMessages {
  const groups = view.groups.map((group) => ({ name: group.name, ...planGroup(group, view) }));
  return {
    part: combine(groups.map(({ part }) => part)),
    blockers: groups
      .filter(({ waits }) => waits)
      .map(({ name }) => ({ subject: about('storedMessages', name), reason: 'it would strand stored messages' })),
    kept: new Map(groups.map(({ name, kept }) => [name, kept])),
  };
}

function planGroup(
  group: GroupState,
  view: ClusterView,
): { part: PlanPart; kept: Record<string, string>; waits: boolean } {
  const { name, leaving, remembered } = group;
  const changes = leaving ? undefined : storeChangesOf(group, view);
  if (!changes) return { part: {}, kept: remembered?.keptSettings ?? {}, waits: false };

  const judgements = changes.map((change) => judge(change, group, view));
  const held = judgements.filter(({ isHeld }) => isHeld).map(({ change }) => change);
  const kept = Object.fromEntries(held.flatMap(({ keys, from }) => keys.map((key) => [key, from(key)] as const)));
  const facts = { keptSettings: held.length > 0 ? kept : undefined };
  const isNoted = !remembered || isDeepStrictEqual(remembered.keptSettings, facts.keptSettings);
  const noting = task(`note the settings that ${name} keeps`, isNoted ? [] : [{ type: 'amendGroup', name, facts }]);
  return {
    part: combine([noting, ...judgements.map(({ part }) => part)]),
    kept,
    waits: held.length > 0,
  };
}

function shown(key: string, settings: StoreChange['from']): string {
  return key === 'messageDelayLevel' ? count(delayLevelsOf(settings).length, 'level') : settings(key) || "''";
}

const describe = ({ keys, from, to }: StoreChange): string =>
  keys.map((key) => `${key} ${shown(key, from)} → ${shown(key, to)}`).join(', ');

function judge(change: StoreChange, group: GroupState, view: ClusterView): Judgement {
  const { name, remembered } = group;
  const { keys, from, to, what, until } = change;
  const refusal = (text: string): Judgement => ({
    change,
    part: refuse(about('brokerGroup', name), text),
    isHeld: true,
  });
  if (until === 'store') {
    const [written, wanted] = [keys.map((key) => `${key} ${from(key)}`).join(', '), keys.map(to).join(', ')];
    const unread = what === 'its store' ? 'it' : what;
    return refusal(
      `group ${name} has written its store with ${written}, and could not read ${unread} with ${wanted}; keep that in its config, and add a new group for the new settings`,
    );
  }

  const loss = `${name}:${hashOf(describe(change)).slice(0, 12)}`;
  const subject = `group ${name}: ${describe(change)}`;
  if (isAccepted(loss, view.desired)) {
    const losses = [
      { kind: 'messages', subject: 'broker group', name, what: `no longer reads ${what}`, consent: 'acceptDataLoss' },
    ] as const;
    const part = risking({ losses }, isDue(change, group, view) ? step('change', subject, 'the loss is accepted') : {});
    return { change, part, isHeld: false };
  }

  const consent = `or to give them up, add '${loss}' to acceptDataLoss`;
  const hidden = until === 'uncountable' ? 'no request counts those' : whyTimersAreHidden(until, change);
  if (until === 'uncountable' || hidden)
    return refusal(`${subject} would strand ${what}, and ${hidden}; ${NEW_GROUP}, ${consent}`);
  if (view.desired.stopped || remembered?.stopped)
    return refusal(
      `${subject} would strand ${what}, which only a running broker can count; deploy that change while the cluster runs, ${consent}`,
    );
  return awaitEmpty(change, until, { subject, consent }, group, view);
}

/** Whether the change is to be made now, and not held back by `allowRestart: false`. */
const isDue = ({ keys }: StoreChange, { pods, spec }: GroupState, { stops }: ClusterView): boolean =>
  keys.some((key) => key in spec.settings) || !pods.some((pod) => stops.get(pod)?.held);

function whyTimersAreHidden(until: readonly Held[], { from }: StoreChange): string | undefined {
  const key = ['timerRocksDBEnable', 'recallMessageEnable'].find((one) => from(one) === 'true');
  return key && until.includes('timed') ? `${UNCOUNTABLE_SETTINGS.get(key)} (${key})` : undefined;
}

function awaitEmpty(
  change: StoreChange,
  until: readonly Held[],
  { subject, consent }: { subject: string; consent: string },
  group: GroupState,
  view: ClusterView,
): Judgement {
  if (!isDue(change, group, view)) return { change, part: {}, isHeld: true };
  const left = group.master && heldBy(group.master, until, change, view);
  if (left?.length === 0)
    return { change, part: step('change', subject, `it waits while there are ${change.what}`), isHeld: false };
  const why = left
    ? `it waits for ${left.join(' and ')}, which it would strand; stop sending such messages, ${consent}`
    : `it waits until its master has been asked for ${change.what}`;
  const wait = left ? untilConsumed(keyFor('storedMessages', group.name)) : {};
  return { change, part: combine([step('change', subject, why), wait]), isHeld: true };
}

/** What a master still holds of these kinds, each part in words. Undefined until that has been read. */
function heldBy(master: Member, kinds: readonly Held[], { to }: StoreChange, view: ClusterView): string[] | undefined {
  if (kinds.includes('compacted')) return compactedOn(master, view);
  const hidden = hiddenBacklog(master, view);
  if (!hidden) return undefined;
  const firstLevel = kinds.includes('delayed')
    ? 0
    : kinds.includes('droppedLevels')
      ? delayLevelsOf(to).length
      : Infinity;
  const timed = kinds.includes('timed') ? master.timedMessages : 0;
  return [
    ...(timed > 0 ? [count(timed, 'timed or unacknowledged message')] : []),
    ...describeHidden({
      delayed: hidden.delayed.filter(({ queue }) => queue >= firstLevel),
      transactions: kinds.includes('halves') ? hidden.transactions : 0n,
      unacknowledged: kinds.includes('popRecords') ? hidden.unacknowledged : 0n,
    }),
  ];
}

function compactedOn(master: Member, view: ClusterView): string[] | undefined {
  const topics = [...master.metadata.topics.values()].filter(
    ({ attributes }) => attributes?.['cleanup.policy'] === 'COMPACTION',
  );
  const hidden = topics.map((topic) => uncountableInTopic(topic, master, view));
  if (hidden.includes(undefined)) return undefined;
  return topics.filter((_, i) => hidden[i]?.length).map(({ topicName }) => `the deletion of ${topicName}`);
}
