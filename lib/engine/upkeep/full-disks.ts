/**
 * Sends producers away from a group whose disk is nearly full. RocketMQ would keep that broker in the routes, and fail
 * its sends.
 */
import { count } from '../../support/text';
import { accident, combine, PlanPart, task } from '../plan/plan';
import { Gate } from '../safety/gate';
import { hasFullDisk } from '../safety/restrictions';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { isOrdered } from '../state/topics';
import { acceptsTopic, isOpenForWrites, splitOf } from '../state/write-routes';

/** Call this after the changes have got their fences, since it closes only topics that another group goes on taking. */
export function planFullDisks(view: ClusterView, gate: Gate): PlanPart {
  return combine(
    view.groups.map((group) => {
      const { name, open, members, remembered } = group;
      if (!open || members.length === 0) return {};
      const isFull = hasFullDisk(group);
      const facts = { diskFull: isFull || undefined };
      const isNews = isFull !== (remembered?.diskFull ?? false);
      const noting = task(
        `note that ${name} has ${isFull ? 'no ' : ''}room`,
        isNews ? [{ type: 'amendGroup', name, facts }] : [],
      );
      return combine([noting, isFull ? sendProducersAway(group, view, gate) : {}]);
    }),
  );
}

/** FIFO topics stay open, since their keys must not move. */
function sendProducersAway(group: GroupState, view: ClusterView, gate: Gate): PlanPart {
  const { name, master } = group;
  const { shared = [], pinned = [] } = master ? splitOf(group, master, view) : {};
  const movable = [...shared, ...pinned.filter((topic) => !isOrdered(topic)).map(({ topicName }) => topicName)];
  const leaving = view.groups.filter((other) => other !== group && other.leaving && stillServes(other, view, gate));
  const hasSomewhereElse = (topic: string): boolean =>
    gate.restrictions.isWritableBeside(group, topic) ||
    leaving.some(({ master }) => master && acceptsTopic(master, topic));
  const closed = movable.filter((topic) => gate.closeTopic(group, topic, hasSomewhereElse(topic)).granted);
  const left = shared.length + pinned.length - closed.length;
  const failing = left > 0 ? `, and sends to ${count(left, 'topic')} that cannot move will fail once it is full` : '';
  const again =
    closed.length > 0 && !view.observed.history.isWatching
      ? '; only a later run, or a reconciler, opens them again'
      : '';
  const text = `a disk of group ${name} is nearly full, so producers of ${count(closed.length, 'topic')} go to other groups${failing}; raise storage.size, or keep messages for less time${again}`;
  return accident('DiskFull', name, text);
}

/**
 * Whether a group that is to be removed still takes writes. Its drain cannot begin while the other groups are full, so
 * until then it may be the only group with room.
 */
function stillServes(group: GroupState, view: ClusterView, { restrictions }: Gate): boolean {
  const { fence, closedTopics } = restrictions.of(group);
  return (
    !fence && closedTopics.size === 0 && !hasFullDisk(group) && isOpenForWrites({ ...group, leaving: false }, view)
  );
}
