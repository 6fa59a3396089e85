/**
 * A replica acknowledges a message some milliseconds before it has flushed it. So if it loses power, and its master
 * loses its log, the last acknowledged messages may be on neither. No other log could have them, so the group goes on
 * without asking, and the user is told.
 */
import { accident, combine, PlanPart, task } from '../plan/plan';
import { GroupState } from '../state/broker-groups';
import { Member } from '../state/group-view';
import { Observed } from '../state/observed';
import { covers } from '../state/short-logs';
import { liveStoreOf, shortenedStartOf, storeOf } from '../state/stores';
import { ageOf, timeOf } from '../state/time';
import { NAMED_FOR_MS } from './possible-loss';

const lastMasterOf = ({ spec, pods, remembered }: GroupState): string =>
  (spec.mode === 'STATIC' ? pods[0] : remembered?.master) ?? '';

function mayLackUnflushed(member: Member, { memory }: Observed): boolean {
  const start = shortenedStartOf(member);
  return start !== undefined && start !== memory.members?.[member.pod]?.caughtUpStart;
}

/**
 * A deposed master mends itself, and may have done so between two looks. It then runs on another store. Any member may
 * have been that master, since elections can follow each other between two looks too.
 */
function wasMendedUnseen(group: GroupState, { memory, waitingForData }: Observed): boolean {
  const { spec, pods, members, master } = group;
  if (spec.mode !== 'CONTROLLER' || !master || master.pod === lastMasterOf(group)) return false;
  const hasAnotherStore = (member: Member): boolean =>
    ![liveStoreOf(member), ''].includes(storeOf(memory.members?.[member.pod]?.start));
  return pods.some((pod) => waitingForData.has(pod)) || members.some(hasAnotherStore);
}

/** In controller mode a replica is elected as soon as it runs, so what its master lacked must be remembered until then. */
function masterLacksData(group: GroupState, observed: Observed): boolean {
  const { spec, members, remembered } = group;
  const waiting = observed.waitingForData.get(lastMasterOf(group));
  if (!waiting) return remembered?.masterLacksData === true || wasMendedUnseen(group, observed);
  const hasAll = ({ commitLogMaxOffset: offset }: Member): boolean => covers({ epoch: 0, offset }, waiting.shortLog);
  return spec.mode !== 'STATIC' || !members.some(hasAll);
}

export function planUnflushedLoss(group: GroupState, observed: Observed): PlanPart {
  const { name, open, pods, members, confirmed, remembered } = group;
  if (!open || pods.length === 1) return {};
  const lacks = masterLacksData(group, observed);
  const replicas = members.filter(({ pod }) => pod !== lastMasterOf(group));
  const isFound = lacks && confirmed && replicas.length > 0 && replicas.every((one) => mayLackUnflushed(one, observed));
  const unflushedAt = isFound ? timeOf(observed) : remembered?.unflushedAt;
  const facts = { masterLacksData: (lacks && !confirmed) || undefined, unflushedAt };
  const isNews = isFound || facts.masterLacksData !== remembered?.masterLacksData;
  const text =
    `group ${name} goes on with the log of a replica that had lost power, since its master has lost its own, so the ` +
    'messages of the last milliseconds before that power cut may be lost; have producers send those again';
  return combine([
    task(`note what the master of ${name} lacks`, isNews ? [{ type: 'amendGroup', name, facts }] : []),
    unflushedAt && ageOf(unflushedAt, observed) <= NAMED_FOR_MS ? accident('MessagesLost', name, text) : {},
  ]);
}
