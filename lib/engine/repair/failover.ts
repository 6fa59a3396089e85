/**
 * A master hands out a message before its replicas have it. After a failover a consumer may therefore stand beyond the
 * end of the new master's queue, and would skip the next messages that are acknowledged there.
 */
import { Action } from '../plan/actions';
import { combine, PlanPart, step, task } from '../plan/plan';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { recordIsLost } from '../state/controller-records';
import { refusesSends } from '../state/send-stop';
import { MINUTE, SECOND } from '../state/time';

/** No consumer is sent further back than this from an election, nor to an election that is longer ago. */
const FURTHEST_BACK_MS = 10 * MINUTE;
/** The two masters' clocks, and the API server's, may differ by this much. */
const CLOCK_SKEW_MS = 2 * SECOND;

export const planFailovers = (view: ClusterView): PlanPart =>
  combine(view.groups.map((group) => planFailover(group, view)));

function planFailover(group: GroupState, { observed, inquiry }: ClusterView): PlanPart {
  const { name, open, master, confirmed, members, record } = group;
  const masterEpoch = observed.quorum?.value?.syncStateSets.get(name)?.masterEpoch;
  if (!open || !master || !confirmed || masterEpoch === undefined || masterEpoch === record?.masterEpoch) return {};
  if (recordIsLost(group, observed)) return {};

  const noting: Action = { type: 'amendGroup', name, facts: { masterEpoch } };
  // A master that hands over refuses sends first, and waits until its replica has all that it has.
  const wasHandover = members.some(refusesSends);
  if (record?.masterEpoch === undefined || wasHandover) return task(`note the election in ${name}`, [noting]);

  const start = inquiry.get('epochStart', master.pod);
  if (!start || start.epoch < masterEpoch) return {};
  const electedAt = (start.firstStoredAt ?? observed.now) - CLOCK_SKEW_MS;
  if (observed.now - electedAt > FURTHEST_BACK_MS) {
    const time = new Date(electedAt).toISOString();
    const note = `group ${name} had a failover at ${time} with no engine running, so its consumers may have skipped the first messages after it; to read those again, reset their offsets to that time`;
    return { ...task(`note that ${note}`, [noting]), notes: [note] };
  }
  return step('change', `group ${name}: have consumers read on from its failover`, 'some messages come twice', [
    { type: 'rewindConsumers', pod: master.pod, to: electedAt, notBefore: electedAt - FURTHEST_BACK_MS },
    noting,
  ]);
}
