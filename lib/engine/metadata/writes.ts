import { OWN } from '../../model/records';
import { QueueOffset } from '../../remoting/broker-admin';
import { GroupChange, TopicChange } from '../../remoting/broker-metadata';
import { Action, EntryWrite } from '../plan/actions';
import { Task } from '../plan/plan';
import { Gate } from '../safety/gate';
import { GroupState } from '../state/broker-groups';

/** What is to be written to one broker. */
export class BrokerWrites {
  readonly groups: GroupChange[] = [];
  /** These are set before the topics are written, and so before anything can be sent to their new queues. */
  readonly offsets: QueueOffset[] = [];
  readonly topics: TopicChange[] = [];
  private readonly withoutPermission: TopicChange[] = [];

  /**
   * A broker takes no offset for a topic that it lacks. So a new topic is first made with no permission, then gets its
   * offsets, and then opens. A run that ends halfway leaves a topic that nobody can use, and the next run finishes it.
   */
  putTopic(topic: TopicChange, exists: boolean, startingOffsets: readonly QueueOffset[]): void {
    const inTwoSteps = !exists && startingOffsets.length > 0;
    if (inTwoSteps) this.withoutPermission.push({ ...topic, perm: 0 });
    for (const offset of startingOffsets) this.offsets.push(offset);
    this.topics.push(inTwoSteps ? { ...topic, attributes: {} } : topic);
  }

  /**
   * The writes in their order. Consumer groups come first, since clients are routed to a broker as soon as it has the
   * topic.
   */
  inOrder(): EntryWrite[] {
    const { groups, withoutPermission, offsets, topics } = this;
    const actions: (EntryWrite | false)[] = [
      groups.length > 0 && { type: 'putGroups', groups },
      withoutPermission.length > 0 && { type: 'putTopics', topics: withoutPermission },
      offsets.length > 0 && { type: 'addOffsets', offsets },
      topics.length > 0 && { type: 'putTopics', topics },
    ];
    return actions.filter((action) => action !== false);
  }

  actions(pod: string): Action[] {
    return this.inOrder().map((write) => ({ ...write, pod }));
  }
}

class OwnersWrites extends BrokerWrites {
  readonly deadTopics: string[] = [];
  readonly deadGroups: string[] = [];
}

export const writingTask = (owner: string, group: string): string =>
  `write topics and consumer groups${owner === OWN ? '' : ` from ${owner}`} to group ${group}`;

/** Gathers writes into a task for each owner and group, so that one owner's bad entry holds up nobody else. */
export class Writes {
  private readonly byOwner = new Map<string, Map<string, OwnersWrites>>();

  to(owner: string, server: string): OwnersWrites {
    const byServer = this.byOwner.get(owner) ?? new Map<string, OwnersWrites>();
    const writes = byServer.get(server) ?? new OwnersWrites();
    this.byOwner.set(owner, byServer.set(server, writes));
    return writes;
  }

  tasks(groups: readonly GroupState[], gate: Gate): Task[] {
    return [...this.byOwner].flatMap(([owner, byPod]) =>
      groups.flatMap(({ name, holders }) => {
        const actions = holders.flatMap(({ pod }) => {
          const writes = byPod.get(pod);
          return writes
            ? [...writes.actions(pod), ...gate.deleteMetadata(pod, writes.deadTopics, writes.deadGroups)]
            : [];
        });
        return actions.length > 0 ? [{ what: writingTask(owner, name), actions }] : [];
      }),
    );
  }
}
