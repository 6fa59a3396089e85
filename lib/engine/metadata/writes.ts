import { batches } from '../../model/collections';
import { OWN } from '../../model/records';
import { GroupConfig, QueueOffset, TopicChange } from '../../remoting/broker-admin';
import { Action, Task } from '../plan/plan';
import { Site } from '../state/broker-groups';

/** A broker rewrites a whole file for each deletion, so many take long. The engine looks up between batches. */
const DELETIONS = 50;

/** What is to be written to one broker. */
export class BrokerWrites {
  readonly groups: GroupConfig[] = [];
  /** For new queues of a topic that the broker has. They are set before anything can be sent there. */
  readonly earlyOffsets: QueueOffset[] = [];
  readonly topics: TopicChange[] = [];
  /** For a topic that is new to the broker, which takes no offset before that. */
  readonly lateOffsets: QueueOffset[] = [];
  readonly deadTopics: string[] = [];
  readonly deadGroups: string[] = [];

  /** A topic makes a broker routable, so consumer groups go first. */
  actions(pod: string): Action[] {
    const { groups, earlyOffsets, topics, lateOffsets } = this;
    const actions: (Action | false)[] = [
      groups.length > 0 && { type: 'putGroups', pod, groups },
      earlyOffsets.length > 0 && { type: 'setOffsets', pod, offsets: earlyOffsets },
      topics.length > 0 && { type: 'putTopics', pod, topics },
      lateOffsets.length > 0 && { type: 'setOffsets', pod, offsets: lateOffsets },
      ...batches(this.deadGroups, DELETIONS).map((names): Action => ({ type: 'deleteGroups', pod, names })),
      ...batches(this.deadTopics, DELETIONS).map((names): Action => ({ type: 'deleteTopics', pod, names })),
    ];
    return actions.filter((action) => action !== false);
  }
}

/** Gathers writes into a task for each owner and group, so that one's bad entry holds up nobody else. */
export class Writes {
  private readonly byOwner = new Map<string, Map<string, BrokerWrites>>();

  to(owner: string, pod: string): BrokerWrites {
    const byPod = this.byOwner.get(owner) ?? new Map<string, BrokerWrites>();
    const writes = byPod.get(pod) ?? new BrokerWrites();
    this.byOwner.set(owner, byPod.set(pod, writes));
    return writes;
  }

  tasks(sites: readonly Site[]): Task[] {
    return [...this.byOwner].flatMap(([owner, byPod]) =>
      sites.flatMap(({ name, holders }) => {
        const actions = holders.flatMap(({ pod }) => byPod.get(pod)?.actions(pod) ?? []);
        const what = `write topics and consumer groups${owner === OWN ? '' : ` from ${owner}`} to group ${name}`;
        return actions.length > 0 ? [{ what, actions }] : [];
      }),
    );
  }
}
