/**
 * A master hands out a message before its replicas or its own disk have it. After a failover, a refill or a power cut a
 * consumer may therefore stand beyond the end of a queue, and would skip the next messages that are acknowledged there.
 */
import { Pod } from '../../kubernetes/objects';
import { GroupMemory } from '../../model/memory';
import { Action } from '../plan/actions';
import { combine, PlanPart, step, task } from '../plan/plan';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { recordIsLost } from '../state/controller-records';
import { newEpochOf, wasHandover } from '../state/elections';
import { Member } from '../state/group-view';
import { Observed } from '../state/observed';
import { startedAt } from '../state/outdated';
import { UNKNOWN_EPOCH } from '../state/rebuilt-memory';
import { shortenedStartOf } from '../state/stores';
import { MINUTE, SECOND } from '../state/time';
import { timeOfPossibleLoss } from './possible-loss';

/**
 * Consumers are moved back by at most this much before an election. They are not moved at all for an election that is
 * older than this.
 */
const FURTHEST_BACK_MS = 10 * MINUTE;
/** The two masters' clocks, and the API server's, may differ by this much. */
const CLOCK_SKEW_MS = 2 * SECOND;

/** A consumer finds a new master within 30 s, rebalances within 20 s more, and then stores its offsets every 5 s. */
const CONSUMERS_ARRIVE_MS = 75 * SECOND;

export const planRewinds = (view: ClusterView): PlanPart =>
  combine(
    view.groups.flatMap((group) => [
      planFailover(group, view),
      planShortenedStart(group, view.observed),
      planSecondRewind(group, view.observed),
    ]),
  );

function planFailover(group: GroupState, { observed, inquiry }: ClusterView): PlanPart {
  const { name, master, remembered } = group;
  const notedEpoch = remembered?.masterEpoch ?? UNKNOWN_EPOCH;
  const masterEpoch = newEpochOf(group, observed);
  if (!master || masterEpoch === undefined) return {};

  const failedOverAt = timeOfPossibleLoss(group, observed);
  const facts = { masterEpoch, master: master.pod, failedOverAt, shortenedStart: shortenedStartOf(master) };
  if (notedEpoch === UNKNOWN_EPOCH || wasHandover(group))
    return task(`note the election in ${name}`, [{ type: 'amendGroup', name, facts }]);

  const start = inquiry.get('epochStart', master.pod, String(notedEpoch));
  if (!start || start.epoch < masterEpoch) return {};
  const to = (start.firstStoredAt ?? observed.now) - CLOCK_SKEW_MS;
  return planRewind(group, master, { event: 'failover', to, servesSince: to, facts }, observed);
}

/** A master can come back from a power cut with no election, also in controller mode. */
function planShortenedStart(group: GroupState, observed: Observed): PlanPart {
  const { open, master, confirmed, remembered } = group;
  const shortenedStart = master && shortenedStartOf(master);
  if (!open || !master || !confirmed || !shortenedStart) return {};
  if (newEpochOf(group, observed) !== undefined || recordIsLost(group, observed)) return {};
  const pod = observed.pods.get(master.pod);
  if (shortenedStart === remembered?.shortenedStart || !pod) return {};
  // The container may have waited for its data for hours, and has stored nothing in that time.
  const to = startedAt(pod) - CLOCK_SKEW_MS;
  const servesSince = readySince(pod) || observed.now;
  if (Number.isNaN(to)) return {};
  return planRewind(group, master, { event: 'recovery', to, servesSince, facts: { shortenedStart } }, observed);
}

function readySince(pod: Pod): number {
  const ready = pod.status?.conditions?.find(({ type, status }) => type === 'Ready' && status === 'True');
  return Date.parse(ready?.lastTransitionTime ?? '');
}

interface Rewind {
  readonly event: 'failover' | 'recovery';
  /** The time that consumers are moved back to. */
  readonly to: number;
  readonly servesSince: number;
  /** What the engine notes once it has dealt with the event. */
  readonly facts: Partial<GroupMemory>;
}

function planRewind({ name, remembered }: GroupState, master: Member, rewind: Rewind, { now }: Observed): PlanPart {
  const { event, to, servesSince, facts } = rewind;
  if (now - servesSince > FURTHEST_BACK_MS) {
    const time = new Date(to).toISOString();
    const note = `group ${name} had a ${event} at ${time} with no engine running, so its consumers may have skipped the first messages after it; to read those again, reset their offsets to that time`;
    return { ...task(`note that ${note}`, [{ type: 'amendGroup', name, facts }]), notes: [note] };
  }
  // After two elections in quick succession, the master may still have the offsets that it had before the first.
  const secondRewind = { to: remembered?.secondRewind?.to ?? to, at: now + CONSUMERS_ARRIVE_MS };
  return step('change', `group ${name}: have consumers read on from its ${event}`, 'some messages come twice', [
    rewinding(master, secondRewind.to),
    { type: 'amendGroup', name, facts: { ...facts, secondRewind } },
  ]);
}

const rewinding = ({ pod }: Member, to: number): Action => ({
  type: 'rewindConsumers',
  pod,
  to,
  notBefore: to - FURTHEST_BACK_MS,
});

/** The new master has no offset of a consumer that started just before the failover, until that consumer has found it. */
function planSecondRewind(group: GroupState, observed: Observed): PlanPart {
  const { name, master, confirmed, remembered } = group;
  const due = remembered?.secondRewind;
  if (!due || observed.now < due.at || !master || !confirmed || newEpochOf(group, observed) !== undefined) return {};
  return task(`group ${name}: have consumers that came late read on from its failover or recovery`, [
    ...(observed.now - due.at > FURTHEST_BACK_MS ? [] : [rewinding(master, due.to)]),
    { type: 'amendGroup', name, facts: { secondRewind: undefined } },
  ]);
}
