/**
 * A master hands out a message before its replicas have it. After a failover a consumer may therefore stand beyond the
 * end of the new master's queue, and would skip the next messages that are acknowledged there.
 */
import { Action } from '../plan/actions';
import { combine, PlanPart, step, task } from '../plan/plan';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { newEpochOf, wasHandover } from '../state/elections';
import { Member } from '../state/group-view';
import { Observed } from '../state/observed';
import { UNKNOWN_EPOCH } from '../state/rebuilt-memory';
import { MINUTE, SECOND } from '../state/time';
import { noteWhetherAlone, planPossibleLoss, timeOfPossibleLoss } from './possible-loss';

/**
 * Consumers are moved back by at most this much before an election. They are not moved at all for an election that is
 * older than this.
 */
const FURTHEST_BACK_MS = 10 * MINUTE;
/** The two masters' clocks, and the API server's, may differ by this much. */
const CLOCK_SKEW_MS = 2 * SECOND;

/** A consumer finds a new master within 30 s, rebalances within 20 s more, and then stores its offsets every 5 s. */
const CONSUMERS_ARRIVE_MS = 75 * SECOND;

export const planFailovers = (view: ClusterView): PlanPart =>
  combine(
    view.groups.flatMap((group) => [
      planFailover(group, view),
      planSecondRewind(group, view.observed),
      planPossibleLoss(group, view.observed),
      noteWhetherAlone(group, view.observed),
    ]),
  );

function planFailover(group: GroupState, { observed, inquiry }: ClusterView): PlanPart {
  const { name, master, remembered } = group;
  const { masterEpoch: notedEpoch = UNKNOWN_EPOCH, secondRewind: pending } = remembered ?? {};
  const masterEpoch = newEpochOf(group, observed);
  if (!master || masterEpoch === undefined) return {};

  const facts = { masterEpoch, master: master.pod, failedOverAt: timeOfPossibleLoss(group, observed) };
  const noting: Action = { type: 'amendGroup', name, facts };
  if (notedEpoch === UNKNOWN_EPOCH || wasHandover(group)) return task(`note the election in ${name}`, [noting]);

  const start = inquiry.get('epochStart', master.pod, String(notedEpoch));
  if (!start || start.epoch < masterEpoch) return {};
  const electedAt = (start.firstStoredAt ?? observed.now) - CLOCK_SKEW_MS;
  if (observed.now - electedAt > FURTHEST_BACK_MS) {
    const time = new Date(electedAt).toISOString();
    const note = `group ${name} had a failover at ${time} with no engine running, so its consumers may have skipped the first messages after it; to read those again, reset their offsets to that time`;
    return { ...task(`note that ${note}`, [noting]), notes: [note] };
  }
  const secondRewind = { to: pending?.to ?? electedAt, at: observed.now + CONSUMERS_ARRIVE_MS };
  return step('change', `group ${name}: have consumers read on from its failover`, 'some messages come twice', [
    rewinding(master, electedAt),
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
  return task(`group ${name}: have consumers that came late read on from its failover`, [
    ...(observed.now - due.at > FURTHEST_BACK_MS ? [] : [rewinding(master, due.to)]),
    { type: 'amendGroup', name, facts: { secondRewind: undefined } },
  ]);
}
