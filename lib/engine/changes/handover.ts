import { some } from '../../model/text';
import { withMark } from '../state/closed-topics';
import { EntryContext } from '../metadata/context';
import { Member } from '../state/group-view';
import { hasCaughtUp, refusesSends } from '../safety/checks';
import { offsetsToCopy } from '../state/offsets';
import { Action, PlanPart, step, waitFor } from '../plan/plan';
import { userTopics } from './initial-metadata';
import { planStop } from '../state/send-stop';
import { Site } from '../state/broker-groups';
import { BrokerWrites } from '../metadata/writes';

export interface Handover extends PlanPart {
  /** Whether the master must refuse sends. */
  readonly stopsSends?: boolean;
}

/** Makes an in-sync replica the master, once it has the master's metadata. `staying` are the pods that may be chosen. */
export function planHandover(
  site: Site,
  master: Member,
  staying: ReadonlySet<string>,
  context: EntryContext,
): Handover {
  const { observed, inquiry } = context;
  const quorum = observed.quorum?.value;
  const inSync = quorum?.syncStateSets.get(site.name)?.inSyncReplicas ?? [];
  const heir = site.members.find((member) => staying.has(member.pod));
  const id = inSync.find(({ brokerAddress }) => brokerAddress === heir?.address)?.brokerId;
  if (!quorum || !heir || id === undefined) return waitFor(`a replica of ${site.name}`, 'none is in sync');

  // Replicas of some versions drop topics when they sync, and would serve that table as master.
  const { metadata } = heir;
  const writes = new BrokerWrites();
  for (const group of master.metadata.groups.values())
    if (!metadata.groups.has(group.groupName)) writes.groups.push(group);
  for (const topic of userTopics(master.metadata, context)) {
    if (metadata.topics.has(topic.topicName)) continue;
    writes.topics.push(
      master.metadata.fenced.has(topic.topicName) ? { ...withMark(topic), attributes: topic.attributes } : topic,
    );
  }
  const lacking = [
    ...writes.topics.map(({ topicName }) => topicName),
    ...writes.groups.map(({ groupName }) => groupName),
  ];
  if (lacking.length > 0)
    return step(
      'change',
      `give ${heir.pod} its master's metadata`,
      `it lacks ${some(lacking)}`,
      writes.actions(heir.pod),
    );
  if (
    context.findings.busyGroups.has(site.name) &&
    [...(master.accounts?.keys() ?? [])].some((name) => heir.accounts?.has(name) === false)
  ) {
    return waitFor(heir.pod, "it lacks some of its master's users");
  }

  // A replica's offsets are seconds old, and what lies between would be delivered again.
  const [ahead, behind] = [inquiry.get('offsets', master.pod), inquiry.get('offsets', heir.pod)];
  if (!ahead || !behind) return waitFor(`the offsets of ${site.name}`, '');
  if (!refusesSends(master)) return { ...planStop(master), stopsSends: true };
  if (!hasCaughtUp(heir, master))
    return { ...waitFor(heir.pod, "it lacks its master's newest messages"), stopsSends: true };
  const offsets = offsetsToCopy([...ahead.values()].flat(), [...behind.values()].flat(), metadata);
  const copy: Action[] = offsets.length > 0 ? [{ type: 'setOffsets', pod: heir.pod, offsets }] : [];
  const election = step('change', `group ${site.name}: hand over from ${master.pod} to ${heir.pod}`, '', [
    ...copy,
    { type: 'elect', pod: quorum.leader, group: site.name, id },
  ]);
  return { ...election, stopsSends: true };
}
