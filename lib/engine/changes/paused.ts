/**
 * Takes the place of all changes while a cluster is paused. It asks the gate only for the restrictions that prevent a
 * loss or a failed send, so upkeep opens all else. A roll, a drain or a transfer closes it again after the pause, and
 * then waits for producers anew.
 */
import { isDeepStrictEqual } from 'node:util';
import { ClusterRef, Discard } from '../../model/desired-state';
import { Annotation, publicationName } from '../../model/names';
import { describePause, howToResume, Pause, pausedMessage } from '../../model/pause';
import { planAccounts } from '../metadata/accounts';
import { MetadataContext } from '../metadata/context';
import { Findings } from '../metadata/findings';
import { planOldRetries } from '../metadata/old-retries';
import { combine, Pending, PlanPart, task } from '../plan/plan';
import { isRisky } from '../plan/risks';
import { isPartlyDeleted } from '../safety/deletions';
import { Gate } from '../safety/gate';
import { GroupState } from '../state/broker-groups';
import { takesWrites, WRITE } from '../state/closed-topics';
import { ClusterView } from '../state/cluster-view';
import { isOrdered, userTopics } from '../state/topics';
import { splitOf } from '../state/write-routes';
import { Evictions, planEvictions } from './evictions';
import { planRestarted } from './roll';
import { planStart } from './start';
import { planPausedTransfers } from './transfer';

/** `ofChanges` is the context in which the changes were planned, under a gate whose grants count for nothing. */
export function planWhilePaused(
  ofChanges: MetadataContext,
  gate: Gate,
  planMigration: (context: MetadataContext) => PlanPart,
): { evictions: Evictions; part: PlanPart } {
  // With no user declared, replicas still get their master's users, which they need if they are elected.
  const catalog = { ...ofChanges.catalog, users: new Map<string, never>(), removed: [] };
  const context = { ...ofChanges, gate, catalog, findings: new Findings(ofChanges.observed.history) };
  const users = planAccounts({ ...context, groups: context.groups.filter(({ open }) => open) });
  const evictions = planEvictions({ ...context, isLast: false });
  const groups = context.groups.map((group) => {
    if (group.fence?.cause === 'drain') return planPausedDrain(group, context);
    if (!group.fence || evictions.groups.has(group)) return {};
    return planRestarted(group, group.master && splitOf(group, group.master, context), context, gate);
  });
  const part = combine([
    users,
    ...groups,
    planPausedTransfers(context, givesUpMessages(context.desired.discard)),
    planMigration(context),
    planStart(context),
    planOldRetries(context),
    tellApplications(context),
  ]);
  return { evictions, part };
}

const givesUpMessages = ({ topics, consumerGroups, deadLetters, brokerGroups = [] }: Discard): boolean =>
  topics.length + consumerGroups.length + deadLetters.length + brokerGroups.length > 0;

function planPausedDrain(group: GroupState, context: MetadataContext): PlanPart {
  const reason = reasonToStayClosed(group, context);
  if (!reason) return {};
  context.gate.fenceForDrain(group, [], group.fence?.clean);
  return { notes: [`group ${group.name} stays closed for its drain, since ${reason}`] };
}

function reasonToStayClosed(
  group: GroupState,
  { desired, observed, reserved, catalog }: MetadataContext,
): string | undefined {
  const { master, leaving, pods } = group;
  if (!leaving) return undefined;
  if (isPartlyDeleted(group, observed)) return 'it is partly deleted';
  if (!master) return 'it has no master that answers';
  if (pods.some((pod) => observed.evicted.has(pod))) return 'a member is being evicted';
  if (givesUpMessages(desired.discard)) return 'discardOnDrain could give up what it took meanwhile';
  const writable = userTopics(master.metadata, reserved).filter(takesWrites);
  // A group that is being removed gets no change of its topics, so the declarations count too.
  const declared = writable.flatMap(({ topicName }) => catalog.topics.get(topicName)?.entry ?? []);
  if (writable.some(isOrdered) || declared.some(({ type }) => type === 'FIFO'))
    return 'FIFO keys have moved to other groups';
  return declared.some(({ perm }) => (perm & WRITE) === 0) ? 'one of its topics is to take no writes' : undefined;
}

/** A publication that was applied or rejected before the pause keeps that status. */
function tellApplications({ desired: { cluster }, observed }: ClusterView): PlanPart {
  return combine(
    observed.publications.map(({ owner, hash, status }) => {
      const waiting = { hash, state: 'applying', messages: [pausedMessage(cluster)] };
      if ((status?.hash === hash && status.state !== 'applying') || isDeepStrictEqual(status, waiting)) return {};
      const annotations = { [Annotation.status]: JSON.stringify(waiting) };
      return task(`tell ${owner} of the pause`, [
        { type: 'annotate', name: publicationName(cluster, owner), annotations },
      ]);
    }),
  );
}

/**
 * Shows the pause, and the changes as pending, with what they can lose. Their refusals stand, so that a bad change is
 * turned away before it is applied. `goingOn` is what is done in spite of the pause.
 */
export function asPaused(changes: PlanPart, goingOn: PlanPart, pause: Pause, ref: ClusterRef): PlanPart {
  const { steps, pending, problems, laterRisks, migration } = combine([changes]);
  const waiting = steps.filter(({ kind, what }) => kind !== 'wait' && !goingOn.steps?.some((one) => one.what === what));
  const itself: Pending = {
    what: 'every change',
    why: `${describePause(pause)}; ${howToResume(pause, ref)}`,
    held: true,
    isPaused: true,
  };
  const ofSteps = waiting.map(({ kind, what }): Pending => ({
    what: `${kind === 'change' ? '' : `${kind} `}${what}`,
    why: 'paused',
    held: false,
    isPaused: true,
  }));
  return combine([
    goingOn,
    {
      migration,
      pending: [itself, ...ofSteps, ...pending],
      problems: problems.filter(({ refused }) => refused),
      laterRisks: [...waiting.filter(isRisky).map(({ losses, grants }) => ({ losses, grants })), ...laterRisks],
    },
  ]);
}
