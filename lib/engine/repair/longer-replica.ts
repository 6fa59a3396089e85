/**
 * A static replica never shortens its log. If that is longer than its master's, it acknowledges sends that it never
 * gets, and later appends them to a log that they do not belong to.
 */
import { Notice } from '../../model/notices';
import { some } from '../../model/text';
import { accident, combine, PlanPart, task, waitFor } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { Gate } from '../safety/gate';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { storeOf } from '../state/copies';
import { Member } from '../state/group-view';
import { deadline, SECOND } from '../state/time';

const liveStoreOf = ({ config }: Member): string => storeOf(config.get(Notice.startId));

export function planLongerReplica(group: GroupState, { observed }: ClusterView, gate: Gate): PlanPart {
  const { name, spec, master, members, record } = group;
  const longer = master?.replicas.ahead
    ? members.filter((one) => one.commitLogMaxOffset > master.commitLogMaxOffset)
    : [];
  if (record?.longerReplicas) return planNoted(group, record.longerReplicas, gate);
  if (spec.mode !== 'STATIC' || longer.length === 0) return {};
  const pods = some(longer.map(({ pod }) => pod));
  // Logs are read moments apart, so one look proves nothing.
  const wait = deadline(`${pods} to be behind its master`, 10 * SECOND, observed);
  const waiting = combine([wait, waitFor(`group ${name}`, "a replica's log is longer than its master's")]);
  if (!wait.expired) return waiting;

  // Such stores go with their pods by the user's choice, and the master's has just done so.
  const mayRestart = !gate.blockers.ofCluster && spec.members.every(({ allowRestart }) => allowRestart);
  if (spec.layout.includes('emptyDir') && mayRestart) {
    const restarts = longer.slice(0, 1).flatMap((replica) => gate.stopFollowerOfOldMaster(group, replica).actions);
    return combine([waiting, task(`restart ${pods}, whose master has started afresh`, restarts)]);
  }
  const stores = Object.fromEntries(longer.map((replica) => [replica.pod, liveStoreOf(replica)]));
  return combine([waiting, noting(group, stores), keepClosed(group, Object.keys(stores), gate)]);
}

/** The master's log may since have grown past the replica's, so only another store ends it. */
function planNoted(group: GroupState, stores: Readonly<Record<string, string>>, gate: Gate): PlanPart {
  const { master, members, pods } = group;
  const isReplaced = (pod: string): boolean => {
    const member = members.find((one) => one.pod === pod);
    if (!member || !master) return !pods.includes(pod);
    // A broker that release 0.1.0 started does not tell its store.
    const mayBeAnother = stores[pod] === '' || stores[pod] !== liveStoreOf(member);
    return mayBeAnother && member.commitLogMaxOffset <= master.commitLogMaxOffset;
  };
  const left = Object.keys(stores).filter((pod) => !isReplaced(pod));
  return left.length > 0 ? keepClosed(group, left, gate) : noting(group, undefined);
}

const noting = ({ name }: GroupState, longerReplicas: Record<string, string> | undefined): PlanPart =>
  task(`note the longer replicas of ${name}`, [{ type: 'amendGroup', name, facts: { longerReplicas } }]);

function keepClosed(group: GroupState, replicas: readonly string[], gate: Gate): PlanPart {
  const { name, pods } = group;
  gate.fenceAgainstLoss(group);
  const text =
    `${some(replicas)} has messages that its master ${pods[0]} has lost, so group ${name} takes no writes; ` +
    'back its volume up if you need them, and then replace its disk';
  return combine([accident('MessagesLost', name, text), blocked(about('brokerGroup', name), text)]);
}
