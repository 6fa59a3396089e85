/** Brings each open group into line with its write state. */
import { Fence, Permission } from '../../model/memory';
import { count, some } from '../../support/text';
import { TopicChange } from '../../remoting/broker-metadata';
import { Action } from '../plan/actions';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, step, task, waitFor } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { Gate } from '../safety/gate';
import {
  copyCountsFor,
  followsSyncStateSet,
  topicsLeftOpen,
  unsettledMasters,
  WriteState,
  writeStateOf,
} from '../safety/write-state';
import { GroupState } from '../state/broker-groups';
import { asClosed } from '../state/closed-topics';
import { ClusterView } from '../state/cluster-view';
import { writesFor } from '../state/copy-counts';
import { Member } from '../state/group-view';
import { isClosedByMigration } from '../state/migration';
import { TOO_MANY_COPIES } from '../state/send-stop';
import { deadline, MINUTE } from '../state/time';
import { COPY_COUNTS } from '../state/write-routes';

/** Call this last, once every operation has asked the gate for the restrictions that it needs. */
export function planWriteStates(view: ClusterView, gate: Gate): PlanPart {
  return combine(
    view.groups.map((group) => {
      if (!group.open) return {};
      const state = writeStateOf(group, gate.restrictions.of(group), gate.blockers, view);
      return combine([
        planFence(group, state),
        planPermission(group, state),
        group.members.some(isClosedByMigration)
          ? { notes: [`group ${group.name} takes no writes, since another cluster's migrateFrom is draining it`] }
          : {},
        planClosedTopics(group, state),
        planCopies(group, state, view),
        planUnsettledElection(group, view),
      ]);
    }),
  );
}

const textOf = (fence: Fence | undefined): string =>
  fence ? [fence.cause, fence.scope, fence.since, fence.clean?.since, fence.clean?.commitLog].join() : '';

const storing = ({ name }: GroupState, fence: Fence | undefined): Action => ({
  type: 'amendGroup',
  name,
  facts: { fence },
});

function planFence(group: GroupState, { fence }: WriteState): PlanPart {
  const { name, fence: stored } = group;
  if (textOf(stored) === textOf(fence)) return {};
  const actions = [storing(group, fence)];
  if (!fence) {
    const what = stored?.cause === 'drain' ? 'cancel its drain' : 'lift its fence';
    return step('change', `group ${name}: ${what}`, '', actions);
  }
  if (fence.clean && !stored?.clean)
    return task(`note that ${name} is empty at offset ${fence.clean.commitLog}`, actions);
  return task(stored?.cause === fence.cause ? `time the fence of ${name}` : `fence group ${name}`, actions);
}

/**
 * A broker is closed only once the engine's ConfigMap has this very fence. Otherwise the broker would open again at a
 * restart, or the time of an earlier fence would pass for this one's. Opening a broker waits for nothing.
 */
const mayClose = ({ fence: stored }: GroupState, { fence }: WriteState): boolean => textOf(stored) === textOf(fence);

function planPermission(group: GroupState, state: WriteState): PlanPart {
  const { permission: brokerPermission } = state;
  // This cluster may be the old one of a migration, whose engine opens what it has closed.
  const pods = group.members.filter(
    (member) => member.config.get('brokerPermission') !== brokerPermission && !isClosedByMigration(member),
  );
  if (pods.length === 0) return {};
  const opens = brokerPermission === Permission.readWrite;
  const what = opens ? 'allow writes' : 'stop writes';
  if (!opens && !mayClose(group, state)) return {};
  return combine([
    step('change', `group ${group.name}: ${what}`, some(pods.map(({ pod }) => pod))),
    ...pods.map(({ pod }) => task(`${what} on ${pod}`, [{ type: 'configure', pod, settings: { brokerPermission } }])),
  ]);
}

function planClosedTopics(group: GroupState, state: WriteState): PlanPart {
  const { closedTopics } = state;
  const changesFor = (member: Member): TopicChange[] => {
    const { topics, closed } = member.metadata;
    const unchanged = (names: readonly string[]): TopicChange[] =>
      names.flatMap((name) => topics.get(name) ?? []).map((topic) => ({ ...topic, attributes: {} }));
    const toOpen = [...closed].filter((name) => !closedTopics.has(name));
    const toClose = mayClose(group, state) ? topicsLeftOpen(member, closedTopics) : [];
    return [...unchanged(toOpen), ...unchanged(toClose).map(asClosed)];
  };
  const actions = group.holders.flatMap((member): Action[] => {
    const topics = changesFor(member);
    return topics.length > 0 ? [{ type: 'putTopics', pod: member.pod, topics }] : [];
  });
  if (actions.length === 0) return {};
  const what =
    closedTopics.size > 0 ? `stop writes to ${count(closedTopics.size, 'topic')}` : 'allow writes to its topics';
  return step('change', `group ${group.name}: ${what}`, '', actions);
}

function planCopies(group: GroupState, state: WriteState, { observed }: ClusterView): PlanPart {
  const follows = followsSyncStateSet(group, state.copies);
  const writes = group.members.map((member) => {
    const { pod, config } = member;
    const counts = copyCountsFor(member, group, state, observed);
    const changes = writesFor(counts, config);
    if (changes.length === 0) return {};
    const actions = changes.map((settings): Action => ({ type: 'configure', pod, settings }));
    const changed = changes.flatMap((settings) => Object.entries(settings));
    if (changed.some(([, to]) => to === TOO_MANY_COPIES)) return task(`refuse sends on ${pod}`, actions);
    if (changed.some(([key]) => config.get(key) === TOO_MANY_COPIES))
      return step('change', `accept sends on ${pod}`, 'they were refused for a handover', actions);
    return follows
      ? step('change', `set the copies that a send needs to ${counts.inSyncReplicas} on ${pod}`, 'no restart', actions)
      : task(`set ${changed.map(([key]) => key).join(', ')} on ${pod}`, actions);
  });
  return combine([follows ? describeMinimum(group, state) : describeCounts(group, state), ...writes]);
}

/**
 * Shows a new minimum in the plan. It needs a line of its own, since it changes no broker's settings while every member
 * is in sync.
 */
function describeMinimum({ name, remembered }: GroupState, { copies }: WriteState): PlanPart {
  const [from, to] = [remembered?.copies?.minInSyncReplicas, copies?.minInSyncReplicas];
  if (from === undefined || from === to) return {};
  return step('change', `setting minInSyncReplicas: ${from} → ${to} on group ${name}`, 'no restart');
}

function describeCounts(group: GroupState, state: WriteState): PlanPart {
  const { name, members } = group;
  const steps = COPY_COUNTS.map((key) => {
    const to = state.copies?.[key];
    const [from] = members
      .map(({ config }) => config.get(key))
      .filter((has) => has !== String(to) && has !== TOO_MANY_COPIES);
    if (to === undefined || from === undefined) return {};
    const why =
      to <= Math.max(Number(from), group.inSync) ? 'no restart' : 'no restart, once that many members are in sync';
    return step('change', `setting ${key}: ${from} → ${to} on group ${name}`, why);
  });
  return combine(steps);
}

function planUnsettledElection(group: GroupState, { observed }: ClusterView): PlanPart {
  const [master] = unsettledMasters(group);
  if (!master) return {};
  const wait = deadline(keyFor('election', group.name), MINUTE, observed);
  const text =
    `group ${group.name} refuses sends: ${master.pod} was handing over, and may have been deposed; ` +
    'it opens once the controllers have a quorum and name its master, so mend them';
  return combine([
    wait,
    waitFor(`the election in ${group.name}`, 'the controllers must name its master'),
    wait.expired ? blocked(about('brokerGroup', group.name), text) : {},
  ]);
}
